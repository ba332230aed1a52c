id: jpdf_packet_transmitter
label: JPDF Packet Transmitter
category: '[JPDF]'
flags: [python]

parameters:
- {id: sps, label: Samples a Symbol, dtype: int, default: '2'}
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

inputs:
- {domain: message, id: in}

outputs:
- {domain: stream, dtype: complex}

asserts:
- ${ 1 <= sps <= 1024 }
- ${ 0 <= sender <= 63 }
- ${ amplitude > 0 }

templates:
  imports: from gnuradio import jpdf
  make: |-
    jpdf.packet_transmitter(
        sps=${sps},
        sender=${sender},
        constellation=${constellation},
        amplitude=${amplitude},
        continuous=${continuous},
        length_tag=${length_tag})
  callbacks:
  - set_constellation(${constellation})

documentation: |-
  Sends each PDU as a burst for a JPDF Packet Receiver: a training, a header, and the bytes with a CRC, coded and scrambled, in root-raised-cosine pulses.

  Input:
    in: PDUs of 1 to 16384 bytes. Any tx_time, tx_freq or tx_command in the metadata becomes a tag.

  Output:
    Samples, ready for a radio. Each burst has tx_sob, tx_eob and the Length Tag, so a USRP Sink sends all of it with either kind of tag.

  Parameters:
    Samples a Symbol: as in the receiver. At 1 there are no pulses.
    Sender: chooses the training. Senders with different numbers may send at once.
    Constellation: of the payload. The receiver reads it from the header, so it may change while running.
    Amplitude: the RMS of the samples.
    Between Bursts: choose Zeros where the stream must go on, as into a Channel Emulator with other users.

file_format: 1
