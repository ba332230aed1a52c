# SPDX-License-Identifier: GPL-3.0-or-later
id: jpdf_packet_transmitter
label: JPDF Packet Transmitter
category: '[JPDF]/Packets'
flags: [python]

parameters:
- {id: sps, label: Samples per Symbol, dtype: int, default: '2'}
- {id: sender, label: Sender, dtype: int, default: '0'}
- id: constellation
  label: Constellation
  dtype: string
  default: qpsk
  options: [bpsk, qpsk, 8psk, 16qam, 64qam, 256qam]
  option_labels: [BPSK, QPSK, 8PSK, 16-QAM, 64-QAM, 256-QAM]
- {id: amplitude, label: Amplitude, dtype: real, default: '0.5', hide: part}
- id: continuous
  label: Between Bursts
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [No samples, Zeros]
  hide: part
- {id: length_tag, label: Length Tag, dtype: string, default: packet_len, hide: part}
- {id: max_queue_bytes, label: Queue Limit (Bytes), dtype: int, default: '1073741824', hide: part}
- {id: pad_to, label: Pad To (Samples), dtype: int, default: '1', hide: "${ 'part' if pad_to == 1 else 'none' }"}

inputs:
- {domain: message, id: in}

outputs:
- {domain: stream, dtype: complex}
- {domain: message, id: ready, optional: true}

asserts:
- ${ 1 <= sps <= 1024 }
- ${ 0 <= sender <= 63 }
- ${ amplitude > 0 }
- ${ max_queue_bytes >= 1 }
- ${ 1 <= pad_to <= 1048576 }

templates:
  imports: from gnuradio import jpdf
  make: |-
    jpdf.packet_transmitter(
        sps=${sps},
        sender=${sender},
        constellation=${constellation},
        amplitude=${amplitude},
        continuous=${continuous},
        length_tag=${length_tag},
        max_queue_bytes=${max_queue_bytes},
        pad_to=${pad_to})
  callbacks:
  - set_constellation(${constellation})

documentation: |-
  Sends each PDU as a burst for a JPDF Packet Receiver: a training, a header, and the bytes with a CRC, coded and scrambled, in root-raised-cosine pulses.

  Input:
    in: PDUs of 1 to 16384 bytes. Any tx_time, tx_freq or tx_command in the metadata becomes a tag.

  Output:
    Samples, ready for a radio. Each burst has tx_sob, tx_eob and the Length Tag, so a USRP Sink sends all of it with either kind of tag.
    ready: optional. Each message asks for one more PDU. Connect it to the ready input of a JPDF Packet File Source, which then sends no faster than its packets are transmitted.

  Parameters:
    Samples per Symbol: as in the receiver. At 1 there are no pulses.
    Sender: chooses the training. Senders with different numbers may send at once.
    Constellation: of the payload. The receiver reads it from the header, so it may change while running.
    Amplitude: the RMS of the samples.
    Between Bursts: choose Zeros where the stream must go on, as into a Channel Emulator with other users.
    Queue Limit (Bytes): how many bytes of PDUs may wait to be sent. A PDU that does not fit is dropped, with a warning. Lower the limit to bound the latency of a live link.
    Pad To (Samples): for a radio that sends only whole buffers, such as a Pluto or a HackRF, set this to its buffer size. Whenever the queue runs empty, zeros are added until that buffer is full.

file_format: 1
