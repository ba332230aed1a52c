// SPDX-License-Identifier: GPL-3.0-or-later
// MSER-JPDF for C++ programs: a reduced-rank adaptive filter that detects one user on an antenna
// array, at one sample per symbol (Cai et al., arXiv:1510.07735).
//
// Each branch is a prefilter, a decimator and a short filter. This is the summed form, which needs
// no oracle: the output is the sum of the branches, and all of them descend an estimate of that
// sum's symbol error rate.
#pragma once

#include <gnuradio/jpdf/api.h>

#include <complex>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

namespace gr::jpdf {

/// The filter's structure and step sizes. The filter chooses those that are left empty.
struct MserJpdfOptions {
    /// The rows that each symbol is detected from, from 1 to 64. A row is one sample of every
    /// antenna. The window should cover the channel's delay spread.
    std::size_t window = 3;
    /// The number of branches, B, from 1 to 64.
    std::size_t branches = 4;
    /// The taps of each short filter, D, at most 256 and at most antennas * window. The default is
    /// the largest up to 12 that makes the decimator's stride a whole number of windows.
    std::optional<std::size_t> rank;
    /// The taps of each prefilter, I, at most antennas * window. The default is 12, or more if
    /// that is needed to reach every antenna.
    std::optional<std::size_t> prefilter_length;
    /// The short filters' step size. It applies after the filter has scaled the channel to unit
    /// energy and the points to a spacing of 2, so it does not depend on the samples' level. The
    /// default is 0.015 for BPSK, and 0.03 over the scaled points' mean energy for QAM.
    std::optional<float> step;
    /// The prefilters' step size. The default is `step`.
    std::optional<float> prefilter_step;
    /// The noise power of each antenna, in the samples' units squared. It sets the width of the
    /// SER estimate's Gaussian kernel. That width has a floor, which the default of 0 selects.
    float noise_power = 0;
};

/// Detects one user: `train` it on known symbols, and then `detect` the symbols that follow.
///
/// Both take their samples as a GNU Radio block with a history of `window` does. For `count`
/// symbols they read `count + window - 1` rows, and symbol i is detected from rows i to
/// i + window - 1. With the symbol's first path in row i, the window also holds its echoes.
///
/// The caller must find the training, and remove any carrier offset. Use each object from one
/// thread at a time. An object that has been moved from may only be assigned to or destroyed.
class JPDF_API MserJpdfFilter {
public:
    /// \param constellation  The points: BPSK on the real axis, or square QAM, at any scale.
    /// \param antennas       The samples in each row, from 1 to 256.
    /// \param options        The structure and the step sizes.
    /// \throws std::invalid_argument  If an argument is out of range. The message names it.
    MserJpdfFilter(const std::vector<std::complex<float>>& constellation, std::size_t antennas,
                   const MserJpdfOptions& options = {});
    MserJpdfFilter(MserJpdfFilter&& other) noexcept;
    MserJpdfFilter& operator=(MserJpdfFilter&& other) noexcept;
    ~MserJpdfFilter();

    /// Starts afresh: estimates the user's channel from the training, starts the branches near
    /// the matched filter, and adapts them on the training. Windows that are not finite are
    /// skipped.
    ///
    /// \param rows      The samples, (count + window - 1, antennas) in row-major order.
    /// \param training  The `count` transmitted symbols, on the constellation's scale.
    /// \param count     The length of the training, in symbols. The paper uses 300.
    /// \throws std::invalid_argument  If the training is not finite, or the rows hold nothing of
    ///                                it. The filter then stays as it was.
    void train(const std::complex<float>* rows, const std::complex<float>* training,
               std::size_t count);

    /// Detects symbols, and adapts on its own decisions. The results do not depend on how a stream
    /// is split into calls. A window that is silent or not finite gives the soft symbol zero.
    ///
    /// \param rows     The samples, (count + window - 1, antennas) in row-major order.
    /// \param count    The number of symbols to detect.
    /// \param symbols  Receives `count` soft symbols, on the constellation's scale.
    /// \param indices  Receives `count` decisions, as indices into the constellation.
    /// \throws std::logic_error  If the filter has not been trained.
    void detect(const std::complex<float>* rows, std::size_t count, std::complex<float>* symbols,
                std::int32_t* indices);

    /// The equivalent full-length filter, (window, antennas) with the oldest row first. The next
    /// soft symbol is sum(weights * window), with no conjugate. All are zero before any training.
    std::vector<std::complex<float>> weights() const;

private:
    struct Implementation;
    std::unique_ptr<Implementation> implementation_;
};

}  // namespace gr::jpdf
