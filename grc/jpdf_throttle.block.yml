# SPDX-License-Identifier: GPL-3.0-or-later
id: jpdf_throttle
label: JPDF Throttle
category: '[JPDF]/Simulation and Measurement'
flags: [python, throttle]

parameters:
- {id: rate, label: Items per Second, dtype: real, default: '100e3'}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: stream, dtype: complex}

asserts:
- ${ 1 <= rate <= 1e9 }

templates:
  imports: from gnuradio import jpdf
  make: |-
    jpdf.throttle(
        rate=${rate})

documentation: |-
  Paces a simulation in steps of 20 ms. Unlike the two stock Throttles, it is in every GRC 3.10 and deprecated in none. Leave it out where there is a radio.

  Input:
    Complex items.

  Output:
    The same items and tags.

  Parameters:
    Items per Second: the highest average rate.

file_format: 1
