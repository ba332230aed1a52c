title: gr-jpdf
version: 1.1.0
brief: Adaptive receivers for antenna arrays, MSER-JPDF among them, that need only a training sequence
tags: [array processing, equalizer, beamforming, interference rejection, MIMO, OFDM]
author: [The gr-jpdf developers]
copyright_owner: [The gr-jpdf developers]
license: GPL-3.0-or-later
gr_supported_version: ["3.10"]
description: |-
  Recovers a user's symbols from an antenna array, through multipath and other users'
  interference. Includes a multi-user channel emulator, burst synchronisation, OFDM detection,
  and a command that decodes recordings. It has three main algorithms:

  - `jpdf`, the default, is a least-squares equalizer with nothing to tune. It uses reduced rank
    and minimum SER only where they help.
  - `mser-jpdf` is MSER-JPDF, the minimum symbol-error-rate receiver of Cai et al., with its
    branches summed so that a radio can run it. It tunes itself too.
  - `jpdf-paper` is that receiver as printed, for research. It picks one branch, in the paper by
    the true symbol.
