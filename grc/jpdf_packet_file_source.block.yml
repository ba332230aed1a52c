# SPDX-License-Identifier: GPL-3.0-or-later
id: jpdf_packet_file_source
label: JPDF Packet File Source
category: '[JPDF]/Packets'
flags: [python]

parameters:
- {id: path, label: File, dtype: file_open, default: ''}
- {id: packet_bytes, label: Bytes per Packet, dtype: int, default: '1000'}
- {id: passes, label: Passes, dtype: int, default: '1', hide: "${ 'part' if passes == 1 else 'none' }"}

inputs:
- {domain: message, id: ready, optional: true}

outputs:
- {domain: message, id: out}

asserts:
- ${ 1 <= packet_bytes <= 16369 }
- ${ 1 <= passes <= 1000 }

templates:
  imports: from gnuradio import jpdf
  make: |-
    jpdf.packet_file_source(
        path=${path},
        packet_bytes=${packet_bytes},
        passes=${passes})

documentation: |-
  Cuts a file of up to 256 MiB into PDUs for a JPDF Packet File Sink, and then ends.

  Input:
    ready: optional. Connect it to the ready output of the JPDF Packet Transmitter. The source then sends one PDU per request, so memory stays flat and no PDU is dropped. Without this wire it sends as fast as it can.

  Output:
    out: PDUs, each with 15 bytes that say where the rest belongs.

  Parameters:
    Passes: how many times the file is sent. A later pass fills in what an earlier one lost.

file_format: 1
