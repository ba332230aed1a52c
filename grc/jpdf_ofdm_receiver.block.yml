# SPDX-License-Identifier: GPL-3.0-or-later
id: jpdf_ofdm_receiver
label: JPDF OFDM Receiver
category: '[JPDF]/Receivers'
flags: [python]

parameters:
- {id: antennas, label: Antennas, dtype: int, default: '4'}
- {id: users, label: Users, dtype: int, default: '1', hide: "${ 'part' if users == 1 else 'none' }"}
- id: constellation
  label: Constellation
  dtype: raw
  default: '"qpsk"'
  options: ['"bpsk"', '"qpsk"', '"8psk"', '"16qam"', '"64qam"', '"256qam"']
  option_labels: [BPSK, QPSK, 8PSK, 16-QAM, 64-QAM, 256-QAM]
- {id: fft_len, label: FFT Length, dtype: int, default: '64'}
- {id: occupied_carriers, label: Occupied Carriers, dtype: raw, default: '[[*range(-26, 0), *range(1, 27)]]', hide: part}
- {id: pilot_carriers, label: Pilot Carriers, dtype: raw, default: (), hide: part}
- {id: pilot_symbols, label: Pilot Symbols, dtype: raw, default: (), hide: part}
- {id: sync_words, label: Sync Words, dtype: raw, default: (), hide: part}
- {id: length_tag, label: Length Tag, dtype: string, default: frame_len}
- {id: frame_length, label: Frame Length, dtype: raw, default: None, hide: "${ 'none' if frame_length else 'part' }"}
- {id: input_is_shifted, label: Input Is Shifted, dtype: bool, default: 'True', hide: part}
- {id: options, label: Other Options, dtype: raw, default: '{}', hide: part}

inputs:
- {domain: stream, dtype: complex, vlen: '${ fft_len }', multiplicity: '${ antennas }'}

outputs:
- {domain: stream, dtype: complex, vlen: '${ fft_len }', multiplicity: '${ users }'}
- {domain: message, id: status, optional: true}

asserts:
- ${ 1 <= antennas <= 256 }
- ${ 1 <= users <= 64 }
- ${ 1 <= fft_len <= 8192 }
- ${ len(sync_words) > 0 or len(pilot_carriers) > 0 }
- ${ bool(length_tag) or frame_length is not None }
- ${ isinstance(options, dict) }

templates:
  imports: from gnuradio import jpdf
  make: |-
    jpdf.ofdm_receiver(
        antennas=${antennas},
        constellation=${constellation},
        fft_len=${fft_len},
        occupied_carriers=${occupied_carriers},
        pilot_carriers=${pilot_carriers},
        pilot_symbols=${pilot_symbols},
        sync_words=${sync_words},
        length_tag=${length_tag},
        frame_length=${frame_length},
        input_is_shifted=${input_is_shifted},
        **${options})

documentation: |-
  Separates and equalises the OFDM frames of one user, or several, from an antenna array. It goes between the stock FFT and OFDM Serializer, in place of the channel estimator and the frame equalizer.

  Input:
    Each antenna's FFT output, with the frame's sync words.

  Output:
    Each user's soft symbols on their subcarriers, without the sync words, and with the Length Tag.
    status: one dictionary per user and frame, with locked and sinr_db.

  Parameters:
    Users: as many as Sync Words and Pilot Symbols are given for.
    Occupied Carriers, Pilot Carriers, Pilot Symbols, Sync Words: as in the stock OFDM Carrier Allocator. For several users, the last two are lists with one entry per user.
    Length Tag: starts a frame, and counts its OFDM symbols with the sync words.
    Frame Length: the same count, if frames follow one another without tags. Otherwise None.
    Input Is Shifted: whether the FFT puts DC in the middle.
    Other Options: options of detect_ofdm, such as {"cancel_users": True}.

file_format: 1
