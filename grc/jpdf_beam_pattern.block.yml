# SPDX-License-Identifier: GPL-3.0-or-later
id: jpdf_beam_pattern
label: JPDF Beam Pattern
category: '[JPDF]/Simulation and Measurement'
flags: [python]

parameters:
- {id: antennas, label: Antennas, dtype: int, default: '4'}
- {id: taps, label: Taps, dtype: int, default: '3', hide: part}
- {id: spacing, label: Spacing (wavelengths), dtype: real, default: '0.5', hide: part}

inputs:
- {domain: stream, dtype: complex, vlen: '${ antennas * taps }'}

outputs:
- {domain: stream, dtype: float, vlen: 256}

asserts:
- ${ 1 <= antennas <= 256 }
- ${ 1 <= taps and antennas * taps <= 4096 }
- ${ spacing > 0 }

templates:
  imports: from gnuradio import jpdf
  make: |-
    jpdf.beam_pattern(
        antennas=${antennas},
        taps=${taps},
        spacing=${spacing})

documentation: |-
  Shows where a line array listens. Its antennas must have equal gains and phases.

  Input:
    The weights of a JPDF Receiver or an MSER-JPDF Receiver with one user.

  Output:
    The gain in dB below the peak, at 256 angles from -90 to 90 degrees, for a QT GUI Vector Sink. Put a Repeat of 2 in front of that sink: it draws the vector after the one that it should.

  Parameters:
    Taps: the receiver's Window; above 1 sample per symbol, 2 x (Window + 2).

file_format: 1
