// SPDX-License-Identifier: GPL-3.0-or-later
// Binds the stages that follow the OFDM equaliser: the phase tracker and the soft demapper.
#include "ofdm_shapes.h"
#include "parts.h"

#include "ofdm/demapper.h"
#include "ofdm/phase_tracker.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <optional>
#include <utility>

using namespace gr::jpdf;

namespace {

// Checks that the three arrays are (rows, columns).
ofdm::EqualiserOutputs checked_outputs(const Input<Complex>& values, const Input<float>& precision,
                                       const Input<Complex>& known) {
    const size_t rows = size_of(values, 0, "outputs");
    const size_t columns = columns_of(values, 1, "outputs");
    require_shape(values, {rows, columns}, "outputs");
    require_shape(precision, {rows, columns}, "precision");
    require_shape(known, {rows, columns}, "known");
    return {columns, values.data(), precision.data(), known.data()};
}

ofdm::SoftDemapper make_demapper(const Alphabet& alphabet, const Input<Complex>& values,
                                 const Input<float>& precision, const Input<Complex>& known,
                                 const Input<Complex>& phasors,
                                 const std::optional<Input<Complex>>& distortion) {
    const ofdm::EqualiserOutputs outputs = checked_outputs(values, precision, known);
    const size_t rows = values.shape(0);
    require_shape(phasors, {rows, outputs.columns}, "phasors");
    if (distortion) require_shape(*distortion, {rows, outputs.columns}, "distortion");
    return {alphabet, outputs, rows, phasors.data(), distortion ? distortion->data() : nullptr};
}

// A DecisionStatistics as plain floats, so that NumPy can sum those of many rows.
using StatisticsFields = std::array<float, sizeof(ofdm::DecisionStatistics) / sizeof(float)>;

StatisticsFields decide(ofdm::SoftDemapper& demapper) {
    const py::gil_scoped_release unlocked;
    StatisticsFields fields{};
    std::memcpy(fields.data(), &demapper.decide(), sizeof fields);
    return fields;
}

std::pair<double, double> probe_distortion(const ofdm::SoftDemapper& demapper,
                                           const Input<int64_t>& indices, size_t step) {
    const std::vector<int64_t> frequencies = rising_indices(indices, demapper.columns());
    const py::gil_scoped_release unlocked;
    return demapper.probe_distortion(frequencies, std::clamp<size_t>(step, 1, demapper.rows()));
}

void fit_distortion(ofdm::SoftDemapper& demapper, const Input<int64_t>& indices) {
    const std::vector<int64_t> frequencies = rising_indices(indices, demapper.columns());
    const py::gil_scoped_release unlocked;
    demapper.fit_distortion(frequencies);
}

// Copies of a SoftDemapper's arrays. ofdm.pyi describes the fields.
struct DemapperResults {
    Output<Complex> symbols;
    Output<Complex> sent;
    Output<float> variance;
    Output<float> row_statistics;
    std::optional<Output<Complex>> distortion;
};

DemapperResults results(const ofdm::SoftDemapper& demapper) {
    const std::vector shape{demapper.rows(), demapper.columns()};
    Output<Complex> sent(shape);
    demapper.write_sent(sent.mutable_data());
    std::optional<Output<Complex>> distortion;
    if (!demapper.distortion().empty()) distortion.emplace(shape, demapper.distortion().data());
    const Output<float> sums({demapper.rows(), StatisticsFields().size()},
                             &demapper.row_statistics()[0].count);
    return {Output<Complex>(shape, demapper.symbols().data()), sent,
            Output<float>(shape, demapper.variance().data()), sums, distortion};
}

// What `track_phase` found. ofdm.pyi describes the fields.
struct PhaseTrack {
    Output<Complex> phasors;
    Output<double> phases;
    ofdm::PhaseModel model;
};

PhaseTrack track_phase(const Alphabet& alphabet, float spacing, const Input<Complex>& values,
                       const Input<float>& precision, const Input<Complex>& known,
                       const Input<float>& positions, size_t start, const ofdm::PhaseModel& guess,
                       bool is_noise_fixed) {
    const ofdm::EqualiserOutputs outputs = checked_outputs(values, precision, known);
    const size_t rows = values.shape(0);
    require_shape(positions, {outputs.columns}, "positions");
    require(start < rows && spacing > 0, "start must be a row, and spacing positive");
    Output<double> track({rows, size_t{2}});
    Output<Complex> phasors({rows, outputs.columns});
    ofdm::PhaseModel found;
    {
        const py::gil_scoped_release unlocked;
        auto* phases = reinterpret_cast<ofdm::RowPhase*>(track.mutable_data());
        found = ofdm::track_phase(alphabet.slicer(), spacing, outputs, rows, positions.data(),
                                  start, guess, is_noise_fixed, phases);
        for (size_t row = 0; row < rows; ++row) {
            ofdm::write_phasors(phases[row], positions.data(), outputs.columns,
                                phasors.mutable_data(row));
        }
    }
    return {phasors, track, found};
}

ofdm::PhaseModel make_phase_model(double phase, double slope, double frequency, double slope_rate,
                                  double frequency_deviation, double slope_rate_deviation,
                                  double phase_noise_variance) {
    return {{phase, slope},
            {frequency, slope_rate},
            frequency_deviation,
            slope_rate_deviation,
            phase_noise_variance};
}

}  // namespace

void bind_ofdm_decisions(py::module_& module) {
    using ofdm::PhaseModel;
    py::class_<DemapperResults>(module, "DemapperResults")
        .def_readonly("symbols", &DemapperResults::symbols)
        .def_readonly("sent", &DemapperResults::sent)
        .def_readonly("variance", &DemapperResults::variance)
        .def_readonly("row_statistics", &DemapperResults::row_statistics)
        .def_readonly("distortion", &DemapperResults::distortion);
    py::class_<ofdm::SoftDemapper>(module, "SoftDemapper")
        .def(py::init(&make_demapper))
        .def("decide", &decide)
        .def("calibrate", &ofdm::SoftDemapper::calibrate)
        .def("probe_distortion", &probe_distortion)
        .def("fit_distortion", &fit_distortion)
        .def("results", &results);
    py::class_<PhaseModel>(module, "PhaseModel")
        .def(py::init(&make_phase_model), py::arg("phase"), py::arg("slope"), py::arg("frequency"),
             py::arg("slope_rate"), py::arg("frequency_deviation"), py::arg("slope_rate_deviation"),
             py::arg("phase_noise_variance"))
        .def_property_readonly("phase", [](const PhaseModel& model) { return model.phase.common; })
        .def_property_readonly("slope", [](const PhaseModel& model) { return model.phase.slope; })
        .def_property_readonly("frequency",
                               [](const PhaseModel& model) { return model.rate.common; })
        .def_property_readonly("slope_rate",
                               [](const PhaseModel& model) { return model.rate.slope; })
        .def_readonly("phase_noise_variance", &PhaseModel::phase_noise_variance);
    py::class_<PhaseTrack>(module, "PhaseTrack")
        .def_readonly("phasors", &PhaseTrack::phasors)
        .def_readonly("phases", &PhaseTrack::phases)
        .def_readonly("model", &PhaseTrack::model);
    module.def("track_phase", &track_phase);
}
