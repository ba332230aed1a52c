# SPDX-License-Identifier: GPL-3.0-or-later
id: jpdf_receiver
label: JPDF Receiver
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
- id: algorithm
  label: Algorithm
  category: Algorithm
  dtype: string
  default: jpdf
  options: [jpdf, mser-jpdf, jpdf-paper, jpdf-paper-auto, matched, lms, nlms, rls, mser, mser-jio, mser-mswf, mser-eig]
- {id: window, label: Window, category: Algorithm, dtype: int, default: '3', hide: part}
- {id: delay, label: Delay, category: Algorithm, dtype: raw, default: None, hide: part}
- {id: branches, label: Branches, category: Algorithm, dtype: raw, default: None, hide: part}
- {id: rank, label: Rank, category: Algorithm, dtype: raw, default: None, hide: part}
- {id: prefilter_length, label: Prefilter Length, category: Algorithm, dtype: raw, default: None, hide: part}
- {id: step, label: Step, category: Algorithm, dtype: raw, default: None, hide: part}
- {id: loading, label: Loading, category: Algorithm, dtype: raw, default: None, hide: part}
- {id: memory, label: Memory, category: Algorithm, dtype: raw, default: None, hide: part}
- id: minimum_ser
  label: Minimum SER
  category: Algorithm
  dtype: enum
  default: None
  options: [None, 'True', 'False']
  option_labels: [Automatic, 'Yes', 'No']
  hide: part
- {id: cancel_users, label: Cancel Users, category: Algorithm, dtype: bool, default: 'False', hide: "${ 'none' if cancel_users else 'part' }"}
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
- ${ isinstance(options, dict) }

templates:
  imports: |-
    from gnuradio import blocks
    from gnuradio import jpdf
  # GNU Radio refuses a port whose predecessors are not connected, hence the Null Sinks.
  make: |-
    jpdf.receiver(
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
        algorithm=${algorithm},
        window=${window},
        delay=${delay},
        branches=${branches},
        rank=${rank},
        prefilter_length=${prefilter_length},
        step=${step},
        loading=${loading},
        memory=${memory},
        minimum_ser=${minimum_ser},
        cancel_users=${cancel_users if cancel_users() else None},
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
  - set_algorithm(${algorithm})
  - set_adapt_after_training(${adapt_after_training})

documentation: |-
  Recovers the symbols of one user, or several, from an antenna array. It needs only each user's training sequence, and rejects the interferers that it is not told about.

  Input:
    Complex samples at any level, from each antenna. A radio's tags are understood: after an overflow, a retune or a restart, the receiver waits for the next training, or searches for a periodic one.
    reset: any message makes it forget all that it has learnt.

  Output:
    out: soft symbols on the constellation's scale, one port per user. Zeros while idle. Tags stay on their symbol.
    decisions: indices into the constellation's points.
    state: 0 idle, 1 training, 2 tracking, 3 holding.
    weights: users x antennas x taps, once every Report Period.
    status: one dictionary per user, with state, locked, sinr_db and carrier_offset (cycles per symbol).

  Parameters:
    Constellation: a name, a Constellation Object, or a list of points.
    Training Sequence: the known symbols, one row per user. NaN is not known, so pilots can follow. Use [] behind a Training Switch.
    Training Start Tag: each tag with this key starts a training. If empty, the first sample does. Behind a Preamble Sync, use its key: training.
    Training Period: symbols from one training's start to the next, or None.
    Burst Length: symbols from a training's start until the receiver goes idle, or None.
    Adapt After Training: track the channel on decisions, or hold the weights.
    Samples per Symbol: above 1, the receiver follows the sender's clock. It needs no matched filter.
    Report Period: symbols between weights, and at most between status messages.
    Algorithm: jpdf is the default, an adaptive least-squares equalizer with nothing to tune. mser-jpdf is the paper's receiver with its branches summed. It too tunes itself and takes any constellation, and the MSER-JPDF Receiver block offers it with the paper's parameters. jpdf-paper is that receiver as printed, and takes BPSK or square QAM. The rest are baselines. If a variable changes the algorithm while the flowgraph runs, the new one takes over at the next training, with the same Delay and options.
    Window: the filter's length in symbols. Delay: of the decision, in symbols.
    Branches, Rank, Prefilter Length, Step, Loading, Memory: None chooses them from the data. With mser-jpdf, giving a Step selects the paper's contender, which tunes nothing and takes BPSK or square QAM.
    Minimum SER: whether to minimise the error rate after the least-squares fit.
    Cancel Users: with several users and the jpdf algorithm, subtracts those already decided. It helps on a crowded array, and takes longer.
    Other Options: further options of the algorithm, such as {"noise_power": 0.1}.

file_format: 1
