# SPDX-License-Identifier: GPL-3.0-or-later
id: jpdf_packet_receiver
label: JPDF Packet Receiver
category: '[JPDF]/Packets'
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
- {id: sps, label: Samples per Symbol, dtype: real, default: '2'}
- {id: senders, label: Senders, dtype: raw, default: '4'}
- {id: max_carrier_offset, label: Max Carrier Offset, dtype: real, default: '0.01', hide: part}
- {id: threads, label: Threads, dtype: int, default: '1', hide: part}

inputs:
- domain: stream
  dtype: complex
  vlen: ${ antennas if vector_input else 1 }
  multiplicity: ${ 1 if vector_input else antennas }

outputs:
- {domain: message, id: out}

asserts:
- ${ 1 <= antennas <= 256 }
- ${ 1 <= sps <= 1024 }
- ${ 0 <= max_carrier_offset <= 0.5 }
- ${ threads >= 1 }

templates:
  imports: from gnuradio import jpdf
  make: |-
    jpdf.packet_receiver(
        antennas=${antennas},
        vector_input=${vector_input},
        sps=${sps},
        senders=${senders},
        max_carrier_offset=${max_carrier_offset},
        threads=${threads})

documentation: |-
  Receives the packets of JPDF Packet Transmitters with all antennas together, beside interferers and each other. It reads each packet's length and constellation from its header.

  Input:
    Complex samples at any level, straight from the radio.

  Output:
    out: a PDU for each packet whose CRC holds. The metadata are sender, sequence, constellation, sinr_db, carrier_offset (cycles per symbol), start (the sample) and, behind a radio, rx_time.

  Parameters:
    Samples per Symbol: need not be whole.
    Senders: how many to listen for, from number 0, or a list of their numbers. Each costs a search.
    Max Carrier Offset: in cycles per symbol, to either side.
    Threads: how many packets may be detected at once.

file_format: 1
