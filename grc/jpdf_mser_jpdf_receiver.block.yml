# SPDX-License-Identifier: GPL-3.0-or-later
id: jpdf_mser_jpdf_receiver
label: MSER-JPDF Receiver
category: '[JPDF]/Receivers'
flags: [python]

parameters:
- {id: antennas, label: Antennas, dtype: int, default: '4'}
- id: vector_input
  label: Input
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [One port per antenna, One vector port]
  hide: part
- id: constellation
  label: Constellation
  dtype: raw
  default: '"qpsk"'
  options: ['"bpsk"', '"qpsk"', '"8psk"', '"16qam"', '"64qam"', '"256qam"']
  option_labels: [BPSK, QPSK, 8PSK, 16-QAM, 64-QAM, 256-QAM]
- id: branches
  label: Branches (B)
  dtype: raw
  default: None
  options: [None]
  option_labels: [Automatic]
- id: rank
  label: Rank (D)
  dtype: raw
  default: None
  options: [None]
  option_labels: [Automatic]
- id: prefilter_length
  label: Prefilter Length (I)
  dtype: raw
  default: None
  options: [None]
  option_labels: [Automatic]
- id: step
  label: Step (mu_w)
  dtype: raw
  default: None
  options: [None]
  option_labels: [Automatic]
- id: prefilter_step
  label: Prefilter Step (mu_p)
  dtype: raw
  default: None
  options: [None]
  option_labels: [Automatic]
- {id: users, label: Users, dtype: int, default: '1', hide: "${ 'part' if users == 1 else 'none' }"}
- {id: training_sequence, label: Training Sequence, dtype: raw, default: jpdf.training_sequence(300), hide: part}
- {id: training_start_tag, label: Training Start Tag, dtype: string, default: ''}
- {id: training_period, label: Training Period, dtype: raw, default: None, hide: "${ 'none' if training_period else 'part' }"}
- {id: burst_length, label: Burst Length, dtype: raw, default: None, hide: "${ 'none' if burst_length else 'part' }"}
- {id: adapt_after_training, label: Adapt After Training, dtype: bool, default: 'True', hide: part}
- {id: sps, label: Samples per Symbol, dtype: real, default: '1', hide: "${ 'part' if sps == 1 else 'none' }"}
- id: diagnostics
  label: Diagnostic Ports
  dtype: enum
  default: none
  options: [none, state, weights]
  option_labels: [None, Decisions and state, 'Decisions, state and weights']
  hide: part
- {id: report_period, label: Report Period, dtype: int, default: '4096', hide: part}
- {id: window, label: Window, category: Algorithm, dtype: int, default: '3', hide: part}
- {id: delay, label: Delay, category: Algorithm, dtype: raw, default: None, hide: part}
- {id: loading, label: Loading, category: Algorithm, dtype: raw, default: None, hide: part}
- {id: memory, label: Memory, category: Algorithm, dtype: raw, default: None, hide: part}
- id: minimum_ser
  label: Criterion
  category: Algorithm
  dtype: enum
  default: None
  options: [None, 'False']
  option_labels: [Minimum SER, Squared error (for comparison)]
  hide: "${ 'part' if minimum_ser == 'None' else 'none' }"
- {id: options, label: Other Options, category: Algorithm, dtype: raw, default: '{}', hide: part}

inputs:
- domain: stream
  dtype: complex
  vlen: ${ antennas if vector_input else 1 }
  multiplicity: ${ 1 if vector_input else antennas }
- {domain: message, id: reset, optional: true}

outputs:
- {label: out, domain: stream, dtype: complex, multiplicity: '${ users }'}
- {label: decisions, domain: stream, dtype: byte, multiplicity: '${ users }', optional: true, hide: "${ diagnostics == 'none' }"}
- {label: state, domain: stream, dtype: short, optional: true, hide: "${ diagnostics == 'none' }"}
- {label: weights, domain: stream, dtype: complex, vlen: '${ users * antennas * (window if sps == 1 else 2 * (window + 2)) }', optional: true, hide: "${ diagnostics != 'weights' }"}
- {domain: message, id: status, optional: true}

asserts:
- ${ 1 <= antennas <= 256 }
- ${ 1 <= users <= 64 }
- ${ 1 <= sps <= 1024 }
- ${ 1 <= window <= 64 }
- ${ antennas * (window if sps == 1 else 2 * (window + 2)) <= 4096 }
- ${ report_period >= 1 }
- ${ training_period is None or training_period >= 1 }
- ${ burst_length is None or burst_length >= 1 }
- ${ branches is None or 1 <= branches <= 64 }
- ${ rank is None or 1 <= rank <= min(256, antennas * (window if sps == 1 else 2 * (window + 2))) }
- ${ prefilter_length is None or 1 <= prefilter_length <= antennas * (window if sps == 1 else 2 * (window + 2)) }
- ${ step is None or step > 0 }
- ${ prefilter_step is None or prefilter_step > 0 }
- ${ isinstance(options, dict) }

templates:
  imports: |-
    from gnuradio import blocks
    from gnuradio import jpdf
  # GNU Radio refuses a port whose predecessors are not connected, hence the Null Sinks.
  make: |-
    jpdf.mser_jpdf_receiver(
        antennas=${antennas},
        constellation=${constellation},
        training_sequence=${training_sequence},
        training_start_tag=${training_start_tag},
        vector_input=${vector_input},
        users=${users},
        training_period=${training_period},
        burst_length=${burst_length},
        adapt_after_training=${adapt_after_training},
        sps=${sps},
        report_period=${report_period},
        window=${window},
        delay=${delay},
        branches=${branches},
        rank=${rank},
        prefilter_length=${prefilter_length},
        step=${step},
        prefilter_step=${prefilter_step},
        loading=${loading},
        memory=${memory},
        minimum_ser=${minimum_ser},
        **${options})
    % if diagnostics != 'none':
    for _port in range(${users}, 2 * (${users})):
        self.connect((self.${id}, _port), blocks.null_sink(1))
    % endif
    % if diagnostics == 'weights':
    self.connect((self.${id}, 2 * (${users})), blocks.null_sink(2))
    % endif
  callbacks:
  - set_training_sequence(${training_sequence})
  - set_adapt_after_training(${adapt_after_training})

documentation: |-
  Recovers the symbols of one user, or several, from an antenna array with MSER-JPDF: minimum symbol error rate by joint preprocessing, decimation and filtering (Cai et al., arXiv:1510.07735). It needs only each user's training sequence.

  Each of B branches has a prefilter of I taps, a decimator that keeps D of the prefilter's outputs, and a short filter of D taps. The branches are summed. They start from a fit to the training, and then adapt for the least symbol error rate. With every parameter Automatic, the receiver tunes itself and takes any constellation.

  Giving either step selects the paper's contender instead. That form tunes nothing: it starts from the matched filter, takes a plain gradient step on every symbol, and needs BPSK or square QAM. Use it to study the paper. docs/mser-jpdf.md has the equations of both forms.

  Input:
    Complex samples at any level, from each antenna. A radio's tags are understood: after an overflow, a retune or a restart, the receiver waits for the next training, or searches for a periodic one.
    reset: any message makes it forget all that it has learnt.

  Output:
    out: soft symbols on the constellation's scale, one port per user. Zeros while idle. Tags stay on their symbol.
    decisions: indices into the constellation's points.
    state: 0 idle, 1 training, 2 tracking, 3 holding.
    weights: users x antennas x taps, once every Report Period.
    status: one dictionary per user, with state, locked, sinr_db, carrier_offset (cycles per symbol), and the branches, rank and prefilter_length in use.

  The paper's parameters (type a number in place of Automatic, which is None):
    Branches (B): how many branches are summed, from 1 to 64. Beyond min(D, I), more add nothing.
    Rank (D): the taps of each short filter, up to 256 and at most the number of weights (Antennas x Window, at one sample per symbol).
    Prefilter Length (I): the taps of each prefilter, at most the number of weights. If only one of D and I is given, the other is the least that reaches every sample of the window.
    Step (mu_w): the short filters' step size, such as 0.015. It is on the paper's scale (a signature of unit energy, and points 2 apart), so it does not depend on the level of the samples.
    Prefilter Step (mu_p): the prefilters' step size. If only Step is given, the prefilters use it too.

  Parameters:
    Constellation: a name, a Constellation Object, or a list of points.
    Training Sequence: the known symbols, one row per user. NaN is not known, so pilots can follow. Use [] behind a Training Switch.
    Training Start Tag: each tag with this key starts a training. If empty, the first sample does. Behind a Preamble Sync, use its key: training.
    Training Period: symbols from one training's start to the next, or None.
    Burst Length: symbols from a training's start until the receiver goes idle, or None.
    Adapt After Training: track the channel on decisions, or hold the weights.
    Samples per Symbol: above 1, the receiver follows the sender's clock. It needs no matched filter.
    Report Period: symbols between weights, and at most between status messages.
    Window: the filter's length in symbols. Delay: of the decision, in symbols.
    Loading: the preconditioner's diagonal loading, in units of one tap's mean power. Memory: the symbols that the steps average over. None chooses them from the data.
    Criterion: Squared error takes the same steps on the squared error, to show what the SER criterion gains. The contender takes no Loading, Memory or Criterion.
    Other Options: further options, such as {"noise_power": 0.1}. A noise_power, a signature, or another decimation than "uniform" selects the contender too.

file_format: 1
