// SPDX-License-Identifier: GPL-3.0-or-later
// Stores the recent rows and symbols contiguously, so that a fit can read them in place.
#include "least_squares/history.h"

#include "dsp/levels.h"

#include <stdexcept>

#include "math/matrix_ops.h"

namespace gr::jpdf {
namespace {

// Rows. The mean of fewer is too noisy to be taken for a DC offset.
constexpr size_t min_rows_for_dc_offset = 32;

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
      values_((capacity + overlap_) * antennas + series_per_user * users * capacity),
      dc_offset_(antennas) {}

History::~History() = default;

Complex* History::series(Series which, size_t user, int64_t position) {
    Complex* first_series = values_.data() + (capacity + overlap_) * antennas_;
    const size_t number = series_per_user * user + static_cast<size_t>(which);
    return first_series + number * capacity + index(position);
}

void History::append(const Complex* samples, size_t count) {
    const size_t size = (count + overlap_) * antennas_;
    if (!is_zero(dc_offset_)) {
        std::copy_n(samples, size, rows(end_));
        subtract(dc_offset_, rows(end_), count + overlap_);
        samples = rows(end_);
    }
    copy_clean(samples, rows(end_), size);
    end_ += static_cast<int64_t>(count);
}

void History::revise(Series which, size_t user, const Complex* values, const bool* replace,
                     size_t count) {
    if (user >= users_) throw std::out_of_range("there is no such user");
    if (count > since(start_)) throw std::invalid_argument("the history has fewer symbols");
    Complex* stored = series(which, user, end_) - count;
    for (size_t i = 0; i < count; ++i) {
        if (replace == nullptr || replace[i]) stored[i] = values[i];
    }
}

void History::forget_before(int64_t position) {
    if (position <= start_) return;
    if (const size_t kept = since(position); kept > 0) {
        std::copy(rows(position), rows(end_) + overlap_ * antennas_, rows(start_));
        for (size_t user = 0; user < users_; ++user) {
            for (const Series which : {Series::estimates, Series::known, Series::derotations}) {
                std::copy(series(which, user, position), series(which, user, end_),
                          series(which, user, start_));
            }
        }
    }
    start_ = position;
    end_ = std::max(position, end_);
}

size_t History::make_room() {
    if (since(start_) == capacity) forget_before(end_ - static_cast<int64_t>(capacity / 2));
    return capacity - since(start_);
}

bool History::remove_dc_offset(int64_t position) {
    if (rows_since(position) < min_rows_for_dc_offset || since(position) == 0) return false;
    const auto offset = find_dc_offset(rows(position), rows_since(position), antennas_);
    if (is_zero(offset)) return false;
    adaptive::accumulate(1, offset.data(), dc_offset_.data(), antennas_);
    subtract(offset, rows(start_), rows_since(start_));
    return true;
}

}  // namespace gr::jpdf
