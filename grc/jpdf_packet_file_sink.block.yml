# SPDX-License-Identifier: GPL-3.0-or-later
id: jpdf_packet_file_sink
label: JPDF Packet File Sink
category: '[JPDF]/Packets'
flags: [python]

parameters:
- {id: path, label: File, dtype: file_save, default: received.bin}
- {id: protect, label: Never Overwrite, dtype: string, default: '', hide: part}

inputs:
- {domain: message, id: in}

outputs: []

asserts:
- ${ path != '' }

templates:
  imports: from gnuradio import jpdf
  make: |-
    jpdf.packet_file_sink(
        path=${path},
        protect=${protect})

documentation: |-
  Writes each piece of a file at its place. What is lost reads as zeros. Its method fault() says what is missing, or gives None for an exact copy.

  Input:
    in: the PDUs of a JPDF Packet File Source, in any order.

  Output:
    None.

  Parameters:
    File: not touched until the first packet arrives.
    Never Overwrite: a file such as the one being sent. If File is the same one, the flowgraph stops.

file_format: 1
