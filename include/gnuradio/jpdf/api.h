// SPDX-License-Identifier: GPL-3.0-or-later
// Marks the classes that libgnuradio-jpdf exports. All its other symbols are hidden.
#pragma once

#if defined(__GNUC__)
#define JPDF_API __attribute__((visibility("default")))
#else
#define JPDF_API
#endif
