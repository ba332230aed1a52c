# SPDX-License-Identifier: GPL-3.0-or-later
id: jpdf_framer
label: JPDF Framer
category: '[JPDF]/Framing and Synchronization'
flags: [python]

parameters:
- {id: training_sequence, label: Training Sequence, dtype: raw, default: jpdf.training_sequence(300), hide: part}
- {id: burst_length, label: Burst Length, dtype: int, default: '1500'}
- {id: gap, label: Gap, dtype: int, default: '0'}
- {id: training_start_tag, label: Training Start Tag, dtype: string, default: '', hide: "${ 'none' if training_start_tag else 'part' }"}
- {id: length_tag, label: Length Tag, dtype: string, default: packet_len, hide: part}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: stream, dtype: complex}

asserts:
- ${ 2 <= burst_length <= 1048576 }
- ${ 0 <= gap <= 1048576 }

templates:
  imports: from gnuradio import jpdf
  make: |-
    jpdf.framer(
        training_sequence=${training_sequence},
        burst_length=${burst_length},
        training_start_tag=${training_start_tag},
        gap=${gap},
        length_tag=${length_tag})

documentation: |-
  Puts the training and the pilots that a JPDF Receiver expects around a payload.

  Input:
    Payload symbols. If they carry the Length Tag, each packet must fill one burst exactly.

  Output:
    Bursts, each followed by its gap.

  Parameters:
    Training Sequence: the symbols that begin each burst. The payload fills each NaN in it, so pilots can be anywhere.
    Burst Length: in symbols, with the training.
    Gap: zeros after each burst.
    Training Start Tag: if not empty, a key to put on each burst's first symbol.
    Length Tag: a key for the same symbol, whose value is the length of the burst and its gap. Empty for none.

file_format: 1
