# SPDX-License-Identifier: GPL-3.0-or-later
id: jpdf_burst_receiver
label: JPDF Burst Receiver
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
- {id: training_sequence, label: Training Sequence, dtype: raw, default: jpdf.training_sequence(128), hide: part}
- {id: burst_length, label: Burst Length, dtype: int, default: '1152'}
- {id: sps, label: Samples per Symbol, dtype: real, default: '1'}
- {id: max_carrier_offset, label: Max Carrier Offset, dtype: real, default: '0.01', hide: part}
- {id: threads, label: Threads, dtype: int, default: '1', hide: part}
- {id: false_alarm_rate, label: False Alarm Rate, dtype: real, default: '1e-9', hide: part}
- {id: options, label: Other Options, dtype: raw, default: '{}', hide: part}

inputs:
- domain: stream
  dtype: complex
  vlen: ${ antennas if vector_input else 1 }
  multiplicity: ${ 1 if vector_input else antennas }

outputs:
- {domain: message, id: bursts}

asserts:
- ${ 1 <= antennas <= 256 }
- ${ 1 <= sps <= 1024 }
- ${ 0 <= max_carrier_offset <= 0.5 }
- ${ threads >= 1 }
- ${ burst_length >= 1 }
- ${ 1e-30 <= false_alarm_rate <= 1e-2 }
- ${ isinstance(options, dict) }

templates:
  imports: from gnuradio import jpdf
  make: |-
    jpdf.burst_receiver(
        antennas=${antennas},
        vector_input=${vector_input},
        constellation=${constellation},
        training_sequence=${training_sequence},
        burst_length=${burst_length},
        sps=${sps},
        max_carrier_offset=${max_carrier_offset},
        threads=${threads},
        false_alarm_rate=${false_alarm_rate},
        **${options})

documentation: |-
  Finds each burst by its training, and detects it whole, with all antennas together. For bursts it makes fewer errors than a Preamble Sync and a Receiver.

  Input:
    Complex samples at any level, straight from the radio.

  Output:
    bursts: a PDU for each burst and user, with the soft symbols that the training does not give. The metadata are user, locked, sinr_db, carrier_offset (cycles per symbol), start (the sample) and, behind a radio, rx_time.

  Parameters:
    Constellation: of the payload. A name, a Constellation Object, or a list of points.
    Training Sequence: the known symbols, in any modulation, one row per user. NaN is not known, so pilots can follow.
    Burst Length: in symbols, with the training.
    Samples per Symbol: need not be whole.
    Max Carrier Offset: in cycles per symbol, to either side.
    Threads: how many bursts may be detected at once.
    False Alarm Rate: the most false bursts to expect per symbol.
    Other Options: further options of receive_bursts, such as {"window": 8}.

file_format: 1
