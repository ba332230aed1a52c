title: gr-jpdf
version: 1.0.0
brief: An MSER-JPDF receiver for antenna arrays that needs only a training sequence
tags: [array processing, equalizer, beamforming, interference rejection, MIMO, OFDM]
author: [The gr-jpdf developers]
copyright_owner: [The gr-jpdf developers]
license: GPL-3.0-or-later
gr_supported_version: ["3.10"]
description: |-
  Recovers a user's symbols from an antenna array, through multipath and other users'
  interference. Includes a multi-user channel emulator, burst synchronisation, OFDM detection,
  and a command that decodes recordings.
