# SPDX-License-Identifier: GPL-3.0-or-later
id: jpdf_error_rate
label: JPDF Error Rate
category: '[JPDF]/Simulation and Measurement'
flags: [python]

parameters:
- id: constellation
  label: Constellation
  dtype: raw
  default: '"qpsk"'
  options: ['"bpsk"', '"qpsk"', '"8psk"', '"16qam"', '"64qam"', '"256qam"']
  option_labels: [BPSK, QPSK, 8PSK, 16-QAM, 64-QAM, 256-QAM]
- {id: count_training, label: Count Training, dtype: bool, default: 'True'}
- {id: window, label: Window, dtype: int, default: '10000'}

inputs:
- {label: received, domain: stream, dtype: complex}
- {label: sent, domain: stream, dtype: complex}
- {label: state, domain: stream, dtype: short, hide: '${ count_training }'}
- {domain: message, id: reset, optional: true}

outputs:
- {label: ser, domain: stream, dtype: float, optional: true}
- {label: ber, domain: stream, dtype: float, optional: true}
- {label: total ser, domain: stream, dtype: float, optional: true}
- {label: total ber, domain: stream, dtype: float, optional: true}

asserts:
- ${ 1 <= window <= 1000000 }

templates:
  imports: |-
    from gnuradio import blocks
    from gnuradio import jpdf
  # GNU Radio refuses a port whose predecessors are not connected, hence the Null Sinks.
  make: |-
    jpdf.error_rate(
        constellation=${constellation},
        count_training=${count_training},
        window=${window})
    for _port in range(3):
        self.connect((self.${id}, _port), blocks.null_sink(4))

documentation: |-
  Counts symbol and bit errors against what was sent. A symbol's bits are its index in the constellation.

  Input:
    received: soft symbols, from the receiver.
    sent: the true symbols, in step with them. Zeros and NaN are not counted.
    state: the receiver's state output, which says which symbols are training.
    reset: any message starts the count anew.

  Output:
    One float per symbol. ser and ber are over the last Window symbols, and the totals since the start. The methods ser(), ber() and symbols() give the totals too.

  Parameters:
    Constellation: a name, a Constellation Object, or a list of points.
    Count Training: if No, the state input appears, and training symbols and pilots are left out.
    Window: in counted symbols.

file_format: 1
