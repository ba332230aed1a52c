// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/group_decisions.h"
#include "sync/carrier_loop.h"
#include "sync/lock_detector.h"

namespace gr::jpdf {

// The carrier loop and the lock detector, as every streaming algorithm runs them.
struct Synchronizer {
    // Takes the errors of a whole group. `is_payload` says that none of its symbols was known, and
    // `is_loud` that its samples were far stronger than before.
    void judge(const Alphabet& alphabet, const GroupErrors& errors, bool is_payload, bool is_loud);
    // Takes the errors of the symbols that adapt.
    void follow_phase(const Alphabet& alphabet, const GroupErrors& errors);

    CarrierLoop carrier;
    LockDetector lock;
    float normalized_evm_scale = 1;  // below 1 where the outputs are spread by design
};

}  // namespace gr::jpdf
