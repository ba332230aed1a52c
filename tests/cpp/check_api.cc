// SPDX-License-Identifier: GPL-3.0-or-later
// Checks what the installed headers promise. It prints each promise that is broken.
#include <gnuradio/jpdf/mser_jpdf_filter.h>

#include <gnuradio/jpdf/channel_emulator.h>

#include <cstdio>
#include <cstdlib>
#include <stdexcept>
#include <string>

namespace {

using namespace gr::jpdf;
using std::size_t;
using Complex = std::complex<float>;
using Values = std::vector<Complex>;

constexpr size_t users = 2, antennas = 8, paths = 3, window = 3;
constexpr size_t row_count = 2000, training_length = 300;
constexpr size_t payload_length = row_count - training_length - window + 1;
const Values bpsk = {1, -1};

void expect(bool holds, const std::string& promise) {
    if (!holds) std::printf("broken: %s\n", promise.c_str());
}

template <typename Call>
void expect_refusal(const std::string& cause, Call call) {
    std::string message;
    try {
        call();
    } catch (const std::logic_error& error) {
        message = error.what();
    }
    expect(message.find(cause) != std::string::npos, "a refusal names " + cause);
}

Values draw_symbols(const Values& points) {
    Values sent(row_count * users);
    for (Complex& symbol : sent) symbol = points[std::rand() % points.size()];
    return sent;
}

Values receive(const Values& sent, const ChannelEmulatorOptions& options) {
    Values rows(row_count * antennas);
    ChannelEmulator(users, antennas, options).process(sent.data(), row_count, rows.data());
    return rows;
}

void check_channel() {
    const Values sent = draw_symbols(bpsk);
    ChannelEmulatorOptions options;
    options.doppler = 1e-2;
    const Values clean = receive(sent, options);
    ChannelEmulator channel(users, antennas, options);
    Values row(antennas);
    double model_error = 0, split_error = 0, tap_energy = 0;
    for (size_t n = 0; n < row_count; ++n) {
        const Values taps = channel.taps();
        channel.process(&sent[n * users], 1, row.data());
        for (size_t a = 0; a < antennas; ++a)
            split_error += std::norm(row[a] - clean[n * antennas + a]);
        for (size_t link = 0; link < taps.size(); ++link) {
            const size_t path = link % paths, user = link / (paths * antennas);
            if (n >= path)
                row[link / paths % antennas] -= taps[link] * sent[(n - path) * users + user];
            tap_energy += std::norm(taps[link]) / (row_count * users);
        }
        for (const Complex left : row) model_error += std::norm(left);
    }
    expect(model_error < 1e-6, "the samples are the taps times the symbols");
    expect(split_error == 0, "the samples do not depend on the calls");
    expect(std::abs(tap_energy - 1) < 0.1, "each user's taps have unit energy");

    options.snr_db = 10;
    const Values noisy = receive(sent, options);
    double noise_energy = 0;
    for (size_t i = 0; i < noisy.size(); ++i) noise_energy += std::norm(noisy[i] - clean[i]);
    expect(std::abs(noise_energy / noisy.size() - 0.1) < 0.005, "snr_db sets the noise power");
}

void check_filter(const std::string& name, const Values& points, float level) {
    const Values sent = draw_symbols(points);
    ChannelEmulatorOptions options;
    options.snr_db = 30;
    Values rows = receive(sent, options);
    for (Complex& sample : rows) sample *= level;
    rows[100 * antennas] = NAN;
    Values training(training_length);
    for (size_t i = 0; i < training_length; ++i) training[i] = sent[i * users];
    const Complex* payload = &rows[training_length * antennas];

    MserJpdfFilter filter(points, antennas);
    Values symbols(payload_length);
    std::vector<std::int32_t> indices(payload_length);
    filter.train(rows.data(), training.data(), training_length);
    filter.detect(payload, payload_length, symbols.data(), indices.data());
    size_t errors = 0;
    for (size_t i = 0; i < payload_length; ++i) {
        errors += points[indices[i]] != sent[(training_length + i) * users];
    }
    expect(errors <= payload_length / 100, name + " is detected: " + std::to_string(errors));

    filter.train(rows.data(), training.data(), training_length);
    bool is_same = true, weights_hold = true;
    for (size_t i = 0; i < payload_length; ++i, payload += antennas) {
        const Values weights = filter.weights();
        Complex symbol, weighted;
        for (size_t k = 0; k < weights.size(); ++k) weighted += weights[k] * payload[k];
        filter.detect(payload, 1, &symbol, indices.data());
        is_same = is_same && symbol == symbols[i];
        weights_hold = weights_hold && std::abs(weighted - symbol) < 1e-3F;
    }
    expect(is_same, name + " symbols do not depend on the calls, or on an earlier training");
    expect(weights_hold, name + " weights give the next symbol");
}

void check_refusals() {
    expect_refusal("users", [] { ChannelEmulator(0, 4); });
    expect_refusal("antennas", [] { ChannelEmulator(1, 257); });
    expect_refusal("snr_db", [] { ChannelEmulator(1, 4, {NAN}); });
    expect_refusal("doppler", [] { ChannelEmulator(1, 4, {10, -1}); });
    expect_refusal("path_powers_db", [] { ChannelEmulator(1, 4, {10, 0, {}}); });
    expect_refusal("constellation", [] { MserJpdfFilter({}, 4); });
    expect_refusal("constellation", [] { MserJpdfFilter({0, 1, 2}, 4); });
    expect_refusal("antennas", [] { MserJpdfFilter(bpsk, 0); });
    const auto expect_bad_option = [](const char* name, auto member, auto value) {
        MserJpdfOptions options;
        options.*member = value;
        expect_refusal(name, [&] { MserJpdfFilter(bpsk, 4, options); });
    };
    expect_bad_option("window", &MserJpdfOptions::window, 0);
    expect_bad_option("branches", &MserJpdfOptions::branches, 0);
    expect_bad_option("rank", &MserJpdfOptions::rank, 13);
    expect_bad_option("prefilter_length", &MserJpdfOptions::prefilter_length, 0);
    expect_bad_option("step", &MserJpdfOptions::step, NAN);
    expect_bad_option("noise_power", &MserJpdfOptions::noise_power, -1);

    MserJpdfFilter filter(bpsk, 1);
    const Values silence(4);
    expect_refusal("nothing", [&] { filter.train(silence.data(), bpsk.data(), 2); });
    expect_refusal("nothing", [&] { filter.train(nullptr, nullptr, 0); });
    expect_refusal("train", [&] { filter.detect(nullptr, 0, nullptr, nullptr); });
}

}  // namespace

int main() {
    Values qam16;
    for (const float real : {-0.9F, -0.3F, 0.3F, 0.9F}) {
        for (const float imag : {-0.9F, -0.3F, 0.3F, 0.9F}) qam16.emplace_back(real, imag);
    }
    check_channel();
    check_filter("BPSK", bpsk, 1e-4F);
    check_filter("16-QAM", qam16, 1e3F);
    check_refusals();
}
