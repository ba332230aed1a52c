// SPDX-License-Identifier: GPL-3.0-or-later
#include "least_squares/history.h"

#include "dsp/levels.h"

#include "math/matrix_ops.h"

namespace gr::jpdf {
namespace {

constexpr size_t fewest_for_dc = 32;  // rows

bool is_zero(const std::vector<Complex>& values) {
    return std::all_of(values.begin(), values.end(), [](Complex z) { return z == Complex(0); });
}

void subtract(const std::vector<Complex>& offset, Complex* rows, size_t count) {
    for (size_t i = 0; i < count; ++i) {
        adaptive::accumulate(-1, offset.data(), rows + i * offset.size(), offset.size());
    }
}

}  // namespace

History::History(size_t antennas, size_t window, size_t users)
    : antennas_(antennas),
      overlap_(window - 1),
      users_(users),
      values_((capacity + overlap_) * antennas + 3 * users * capacity),
      centre_(antennas) {}

History::~History() = default;

Complex* History::outputs(size_t user, int64_t position) {
    return rows(start_) + (capacity + overlap_) * antennas_ + 3 * user * capacity + index(position);
}

void History::append(const Complex* samples, size_t count) {
    const size_t size = (count + overlap_) * antennas_;
    if (!is_zero(centre_)) {
        std::copy_n(samples, size, rows(end_));
        subtract(centre_, rows(end_), count + overlap_);
        samples = rows(end_);
    }
    copy_clean(samples, rows(end_), size);
    end_ += static_cast<int64_t>(count);
}

void History::forget_before(int64_t position) {
    if (position <= start_) return;
    if (const size_t kept = since(position); kept > 0) {
        std::copy(rows(position), rows(end_) + overlap_ * antennas_, rows(start_));
        for (size_t at = 0; at < 3 * users_ * capacity; at += capacity) {
            std::copy(outputs(0, position) + at, outputs(0, end_) + at, outputs(0, start_) + at);
        }
    }
    start_ = position;
    end_ = std::max(position, end_);
}

size_t History::make_room() {
    if (since(start_) == capacity) forget_before(end_ - static_cast<int64_t>(capacity / 2));
    return capacity - since(start_);
}

bool History::recentre(int64_t position) {
    if (rows_since(position) < fewest_for_dc || since(position) == 0) return false;
    const auto offset = find_dc_offset(rows(position), rows_since(position), antennas_);
    if (is_zero(offset)) return false;
    adaptive::accumulate(1, offset.data(), centre_.data(), antennas_);
    subtract(offset, rows(start_), rows_since(start_));
    return true;
}

}  // namespace gr::jpdf
