// SPDX-License-Identifier: GPL-3.0-or-later
// Connects one user's decision errors to its carrier loop and its lock detector. Every streaming
// algorithm runs them in this way.
#pragma once

#include "dsp/group_decisions.h"
#include "sync/carrier_loop.h"
#include "sync/lock_detector.h"

namespace gr::jpdf {

struct Synchronizer {
    // Updates the lock detector with the errors of a whole group. `is_payload` says that none of
    // the group's symbols was known. `is_loud` says that its samples were far stronger than before.
    void update_lock(const Alphabet& alphabet, const GroupErrors& errors, bool is_payload,
                     bool is_loud);
    // Updates the carrier loop with the errors of those symbols of a group that the filter adapts
    // on. A phase jump that may have caused a cycle slip withdraws the lock's confirmation.
    void update_carrier(const Alphabet& alphabet, const GroupErrors& errors);

    CarrierLoop carrier;
    LockDetector lock;
    // Scales the EVM that the lock detector sees. It is below 1 for a filter whose outputs are
    // spread by design, as a minimum-SER filter's can be.
    float normalized_evm_scale = 1;
};

}  // namespace gr::jpdf
