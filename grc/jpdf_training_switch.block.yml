# SPDX-License-Identifier: GPL-3.0-or-later
id: jpdf_training_switch
label: JPDF Training Switch
category: '[JPDF]/Receivers'
flags: [python]

parameters:
- {id: antennas, label: Antennas, dtype: int, default: '4'}
- id: vector_input
  label: Ports
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [One port per antenna, One vector port]
  hide: part
- {id: users, label: Users, dtype: int, default: '1', hide: "${ 'part' if users == 1 else 'none' }"}
- id: source
  label: Known Symbols
  dtype: enum
  default: sequence
  options: [sequence, stream]
  option_labels: [Stored sequence, Stream]
- {id: training_sequence, label: Training Sequence, dtype: raw, default: jpdf.training_sequence(300), hide: "${ 'part' if source == 'sequence' else 'all' }"}
- {id: training_length, label: Training Length, dtype: raw, default: None, hide: "${ 'none' if training_length else 'part' }"}
- {id: training_start_tag, label: Training Start Tag, dtype: string, default: '', hide: "${ 'none' if training_start_tag else 'part' }"}
- {id: train_at_start, label: Train at Start, dtype: bool, default: 'True', hide: "${ 'all' if training_start_tag else 'part' }"}
- {id: training_period, label: Training Period, dtype: raw, default: None, hide: "${ 'none' if training_period else 'part' }"}
- {id: burst_length, label: Burst Length, dtype: raw, default: None, hide: "${ 'none' if burst_length else 'part' }"}
- {id: adapt_after_training, label: Adapt After Training, dtype: bool, default: 'True', hide: part}
- {id: sps, label: Samples per Symbol, dtype: int, default: '1', hide: "${ 'part' if sps == 1 else 'none' }"}

inputs:
- domain: stream
  dtype: complex
  vlen: ${ antennas if vector_input else 1 }
  multiplicity: ${ 1 if vector_input else antennas }
- {label: sent, domain: stream, dtype: complex, multiplicity: '${ users }', hide: "${ source != 'stream' }"}
- {domain: message, id: command, optional: true}

outputs:
- domain: stream
  dtype: complex
  vlen: ${ antennas if vector_input else 1 }
  multiplicity: ${ 1 if vector_input else antennas }

asserts:
- ${ 1 <= antennas <= 256 }
- ${ 1 <= users <= 64 }
- ${ 1 <= sps <= 1024 }
- ${ training_length is None or training_length >= 1 }
- ${ training_period is None or training_period >= 1 }
- ${ burst_length is None or burst_length >= 1 }

templates:
  imports: from gnuradio import jpdf
  make: |-
    jpdf.training_switch(
        antennas=${antennas},
        training_sequence=${training_sequence if source == 'sequence' else None},
        training_start_tag=${training_start_tag},
        vector_input=${vector_input},
        users=${users},
        training_length=${training_length},
        training_period=${training_period},
        burst_length=${burst_length},
        adapt_after_training=${adapt_after_training},
        train_at_start=${train_at_start},
        sps=${sps})
  callbacks:
  - set_adapt_after_training(${adapt_after_training})

documentation: |-
  Tells a JPDF Receiver downstream, exact to the symbol, when to train and on what, when to track and when to hold. Give that receiver [] as its Training Sequence.

  Input:
    The antennas' samples.
    sent: with Known Symbols set to Stream, what each user sent, one item per symbol, in step with the samples. It is read only during a training.
    command: "training", "tracking", "holding" or "idle", for the next symbol; or a dictionary such as {"state": "holding", "at": 5000}.

  Output:
    The same samples, with jpdf_switch tags.

  Parameters:
    Training Sequence: the known symbols, one row per user. NaN is not known.
    Training Length: in symbols. None means the whole sequence, or 300 of a stream.
    Training Start Tag: each tag with this key starts a training.
    Train at Start: without a tag, whether the first sample starts a training.
    Training Period: symbols from one training's start to the next, or None.
    Burst Length: symbols from a training's start until the receiver goes idle, or None.
    Adapt After Training: whether the receiver then tracks, or holds.

file_format: 1
