# SPDX-License-Identifier: GPL-3.0-or-later
id: jpdf_preamble_sync
label: JPDF Preamble Sync
category: '[JPDF]/Framing and Synchronization'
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
- {id: training_sequence, label: Training Sequence, dtype: raw, default: jpdf.training_sequence(300), hide: part}
- {id: training_start_tag, label: Training Start Tag, dtype: string, default: training}
- {id: sps, label: Samples per Symbol, dtype: real, default: '1', hide: "${ 'part' if sps == 1 else 'none' }"}
- {id: false_alarm_rate, label: False Alarm Rate, dtype: real, default: '1e-9'}
- {id: max_carrier_offset, label: Max Carrier Offset, dtype: real, default: '0.01', hide: part}

inputs:
- domain: stream
  dtype: complex
  vlen: ${ antennas if vector_input else 1 }
  multiplicity: ${ 1 if vector_input else antennas }

outputs:
- domain: stream
  dtype: complex
  vlen: ${ antennas if vector_input else 1 }
  multiplicity: ${ 1 if vector_input else antennas }

asserts:
- ${ 1 <= antennas <= 256 }
- ${ 1 <= sps <= 1024 }
- ${ len(training_start_tag) > 0 }
- ${ 1e-30 <= false_alarm_rate <= 1e-2 }
- ${ 0 <= max_carrier_offset <= 0.5 }

templates:
  imports: from gnuradio import jpdf
  make: |-
    jpdf.preamble_sync(
        antennas=${antennas},
        training_sequence=${training_sequence},
        training_start_tag=${training_start_tag},
        vector_input=${vector_input},
        sps=${sps},
        false_alarm_rate=${false_alarm_rate},
        max_carrier_offset=${max_carrier_offset})

documentation: |-
  Finds each burst by its training sequence, with all antennas together, and tags it once for a JPDF Receiver. It works at any level, and beside interferers that are stronger than the user.

  Input:
    Complex samples from each antenna. No matched filter is needed.

  Output:
    The same samples and tags, with a tag on the first sample of each training. Its value is a dictionary: carrier_offset (cycles per symbol) and fit (0 to 1).
    Samples wait until they have been searched, or until the input pauses.

  Parameters:
    Training Sequence: the known symbols, as in the JPDF Receiver. Of several users, the first is sought.
    Training Start Tag: the key to tag with. Incoming tags with this key are dropped.
    Samples per Symbol: of the input.
    False Alarm Rate: the most false tags to expect per symbol.
    Max Carrier Offset: in cycles per symbol, to either side. The work grows with it.

file_format: 1
