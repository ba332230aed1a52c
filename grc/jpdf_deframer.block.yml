# SPDX-License-Identifier: GPL-3.0-or-later
id: jpdf_deframer
label: JPDF Deframer
category: '[JPDF]/Framing and Synchronization'
flags: [python]

parameters:
- {id: training_sequence, label: Training Sequence, dtype: raw, default: jpdf.training_sequence(300), hide: part}
- {id: burst_length, label: Burst Length, dtype: int, default: '1500'}
- {id: training_start_tag, label: Training Start Tag, dtype: string, default: ''}
- {id: training_period, label: Training Period, dtype: raw, default: None, hide: "${ 'none' if training_period else 'part' }"}
- {id: length_tag, label: Length Tag, dtype: string, default: packet_len, hide: part}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: stream, dtype: complex}

asserts:
- ${ 2 <= burst_length <= 1048576 }
- ${ training_period is None or training_period >= burst_length }

templates:
  imports: from gnuradio import jpdf
  make: |-
    jpdf.deframer(
        training_sequence=${training_sequence},
        burst_length=${burst_length},
        training_start_tag=${training_start_tag},
        training_period=${training_period},
        length_tag=${length_tag})

documentation: |-
  Takes each burst's payload out of a JPDF Receiver's symbols. A burst that is cut short, by the next one or by an overflow, is dropped whole.

  Input:
    One user's soft symbols, with the receiver's tags.

  Output:
    A tagged stream: one packet per burst, without the training and the pilots.

  Parameters:
    Training Sequence, Burst Length: as in the JPDF Framer.
    Training Start Tag, Training Period: as in the JPDF Receiver.
    Length Tag: the key that the packet blocks downstream look for.

file_format: 1
