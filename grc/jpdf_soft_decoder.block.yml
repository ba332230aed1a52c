# SPDX-License-Identifier: GPL-3.0-or-later
id: jpdf_soft_decoder
label: JPDF Soft Decoder
category: '[JPDF]/Framing and Synchronization'
flags: [python]

parameters:
- id: constellation
  label: Constellation
  dtype: raw
  default: '"qpsk"'
  options: ['"bpsk"', '"qpsk"', '"8psk"', '"16qam"', '"64qam"', '"256qam"']
  option_labels: [BPSK, QPSK, 8PSK, 16-QAM, 64-QAM, 256-QAM]
- {id: length_tag, label: Length Tag, dtype: string, default: packet_len, hide: part}
- {id: noise_power, label: Noise Power, dtype: raw, default: None, hide: "${ 'part' if noise_power is None else 'none' }"}
- {id: scale, label: Scale, dtype: real, default: '1', hide: "${ 'part' if scale == 1 else 'none' }"}
- {id: limit, label: Limit, dtype: raw, default: None, hide: "${ 'part' if limit is None else 'none' }"}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: stream, dtype: float}

asserts:
- ${ noise_power is None or noise_power > 0 }
- ${ limit is None or limit > 0 }

templates:
  imports: from gnuradio import jpdf
  make: |-
    jpdf.soft_decoder(
        constellation=${constellation},
        length_tag=${length_tag},
        noise_power=${noise_power},
        scale=${scale},
        limit=${limit})

documentation: |-
  Turns soft symbols into log-likelihood ratios for the stock FEC decoders.

  Input:
    Soft symbols, as a plain or a tagged stream.

  Output:
    One float per bit of the symbol's index, the most significant first. Positive means 1.

  Parameters:
    Constellation: a name, a Constellation Object, or a list of points.
    Length Tag: marks packets. On the output it counts bits.
    Noise Power: of the symbols. None estimates it from each packet, or from the last 512 symbols of a plain stream.
    Scale, Limit: the ratios are multiplied by Scale, and clipped at plus or minus Limit. The stock convolutional decoder has a range of only 2.6 either way, so for it use Scale 0.25 and Limit 2.6.

file_format: 1
