# SPDX-License-Identifier: GPL-3.0-or-later
id: jpdf_channel_emulator
label: JPDF Channel Emulator
category: '[JPDF]/Simulation and Measurement'
flags: [python]

parameters:
- {id: users, label: Users, dtype: int, default: '1'}
- {id: antennas, label: Antennas, dtype: int, default: '4'}
- id: vector_input
  label: Input
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [One port per user, One vector port]
  hide: part
- id: vector_output
  label: Output
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [One port per antenna, One vector port]
  hide: part
- {id: snr_db, label: SNR (dB), dtype: real, default: '20'}
- {id: doppler, label: Doppler (fd Ts), dtype: real, default: '0'}
- id: profile
  label: Profile
  dtype: raw
  default: '"paper"'
  options: ['"paper"', '"flat"', '"pedestrian-a"', '"pedestrian-b"', '"vehicular-a"', '"vehicular-b"', '"epa"', '"eva"', '"etu"']
  option_labels: [paper, flat, pedestrian-a, pedestrian-b, vehicular-a, vehicular-b, epa, eva, etu]
- {id: powers_db, label: Powers (dB), dtype: raw, default: '0', hide: "${ 'part' if str(powers_db) == '0' else 'none' }"}
- {id: carrier_offsets, label: Carrier Offsets, dtype: raw, default: '0', hide: part}
- {id: seed, label: Seed, dtype: int, default: '0', hide: part}
- {id: delays, label: Path Delays, category: Propagation, dtype: raw, default: None, hide: part}
- {id: symbol_rate, label: Symbol Rate (Hz), category: Propagation, dtype: real, default: '3.84e6', hide: part}
- {id: k_factor, label: Rician K Factor, category: Propagation, dtype: real, default: '0', hide: part}
- {id: taps, label: Taps, category: Propagation, dtype: raw, default: None, hide: part}
- {id: snapshot_period, label: Snapshot Period, category: Propagation, dtype: real, default: '1', hide: part}
- {id: angles, label: Angles (deg), category: Array, dtype: raw, default: None, hide: part}
- {id: angular_spread, label: Angular Spread (deg), category: Array, dtype: real, default: '5', hide: part}
- {id: spacing, label: Spacing (wavelengths), category: Array, dtype: real, default: '0.5', hide: part}
- {id: antenna_gains_db, label: Antenna Gains (dB), category: Array, dtype: raw, default: '0', hide: part}
- {id: antenna_phases, label: Antenna Phases (deg), category: Array, dtype: raw, default: '0', hide: part}
- {id: sps, label: Samples per Symbol, category: Timing, dtype: int, default: '1', hide: "${ 'part' if sps == 1 else 'none' }"}
- {id: pulse_shaping, label: Pulse Shaping, category: Timing, dtype: bool, default: 'True', hide: part}
- {id: rolloff, label: Roll-off, category: Timing, dtype: real, default: '0.35', hide: part}
- {id: timing_offsets, label: Timing Offsets, category: Timing, dtype: raw, default: '0', hide: part}
- {id: clock_offset_ppm, label: Clock Offset (ppm), category: Timing, dtype: real, default: '0', hide: "${ 'none' if clock_offset_ppm else 'part' }"}

inputs:
- domain: stream
  dtype: complex
  vlen: ${ users if vector_input else 1 }
  multiplicity: ${ 1 if vector_input else users }

outputs:
- domain: stream
  dtype: complex
  vlen: ${ antennas if vector_output else 1 }
  multiplicity: ${ 1 if vector_output else antennas }

asserts:
- ${ 1 <= users <= 64 }
- ${ 1 <= antennas <= 256 }
- ${ 0 <= doppler <= 0.5 }
- ${ k_factor >= 0 }
- ${ 1 <= sps <= 16 }
- ${ 0.01 <= rolloff <= 1 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import jpdf
  make: |-
    jpdf.channel_emulator(
        users=${users},
        antennas=${antennas},
        vector_input=${vector_input},
        vector_output=${vector_output},
        snr_db=${snr_db},
        doppler=${doppler},
        profile=${profile},
        powers_db=${powers_db},
        carrier_offsets=${carrier_offsets},
        seed=${seed},
        delays=${delays},
        symbol_rate=${symbol_rate},
        k_factor=${k_factor},
        taps=${taps},
        snapshot_period=${snapshot_period},
        angles=${angles},
        angular_spread=${angular_spread},
        spacing=${spacing},
        antenna_gains_db=${antenna_gains_db},
        antenna_phases=${antenna_phases},
        sps=${sps},
        pulse_shaping=${pulse_shaping},
        rolloff=${rolloff},
        timing_offsets=${timing_offsets},
        clock_offset_ppm=${clock_offset_ppm})
  callbacks:
  - set_snr_db(${snr_db})
  - set_doppler(${doppler})

documentation: |-
  A multipath fading channel, with noise, from several users to an antenna array. One seed always gives the same channel. Times are in symbols, and frequencies in cycles per symbol.

  Input:
    Each user's symbols; or, with Pulse Shaping off, its waveform.

  Output:
    Each antenna's samples. Tags go to every antenna, on the sample where their symbol peaks.

  Parameters:
    SNR: a user's power over all antennas and paths, against one antenna's noise. float("inf") turns the noise off.
    Doppler: the largest Doppler shift of the Clarke fading. It and the SNR may change while running.
    Profile: a name, or path powers in dB, one symbol apart unless Path Delays says otherwise. Symbol Rate places the paths of the ITU and 3GPP profiles.
    Powers, Carrier Offsets, Timing Offsets: one per user, or one for all.
    Rician K Factor: the first path's line-of-sight power over its scattered power.
    Taps: ([snapshots,] users, antennas, paths), to replay in place of the fading, Snapshot Period apart.
    Angles: None for independent antennas. Otherwise a line array, with one angle from broadside per user, or "random".
    Antenna Gains, Antenna Phases: one per antenna, or one for all.
    Samples per Symbol: above 1, symbols are sent as root-raised-cosine pulses with the Roll-off.
    Clock Offset: how much faster the senders' clock runs than the receiver's.

file_format: 1
