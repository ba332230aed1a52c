// SPDX-License-Identifier: GPL-3.0-or-later
// Six users send QPSK through a fading channel to 40 antennas. MSER-JPDF trains on the first
// user's first 300 symbols and detects the rest, and the program prints its symbol error rate.
#include <gnuradio/jpdf/channel_emulator.h>
#include <gnuradio/jpdf/mser_jpdf_filter.h>

#include <cstdio>
#include <random>

int main() {
    using Complex = std::complex<float>;
    using std::size_t;
    constexpr size_t users = 6;
    constexpr size_t antennas = 40;
    constexpr size_t window = 3;  // rows: one for each path of the default channel
    constexpr size_t training_length = 300;
    constexpr size_t payload_length = 10000;
    constexpr size_t row_count = training_length + payload_length + window - 1;
    constexpr float level = 0.70710678F;
    const std::vector<Complex> qpsk = {
        {level, level}, {-level, level}, {level, -level}, {-level, -level}};

    std::mt19937 random(1);
    std::vector<Complex> sent(row_count * users);
    for (Complex& symbol : sent) symbol = qpsk[random() % qpsk.size()];

    gr::jpdf::ChannelEmulatorOptions channel_options;
    channel_options.snr_db = 15;
    channel_options.doppler = 1e-5;
    gr::jpdf::ChannelEmulator channel(users, antennas, channel_options);
    std::vector<Complex> rows(row_count * antennas);
    channel.process(sent.data(), row_count, rows.data());

    gr::jpdf::MserJpdfOptions filter_options;
    filter_options.window = window;
    filter_options.noise_power = channel.noise_power();
    gr::jpdf::MserJpdfFilter filter(qpsk, antennas, filter_options);
    std::vector<Complex> training(training_length);
    for (size_t i = 0; i < training_length; ++i) training[i] = sent[i * users];
    filter.train(rows.data(), training.data(), training_length);

    std::vector<Complex> soft_symbols(payload_length);
    std::vector<std::int32_t> decisions(payload_length);
    filter.detect(&rows[training_length * antennas], payload_length, soft_symbols.data(),
                  decisions.data());

    size_t errors = 0;
    for (size_t i = 0; i < payload_length; ++i) {
        if (qpsk[decisions[i]] != sent[(training_length + i) * users]) ++errors;
    }
    std::printf("SER %.1e (%zu errors in %zu symbols)\n",
                static_cast<double>(errors) / payload_length, errors, payload_length);
}
