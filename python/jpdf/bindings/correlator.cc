#include "arrays.h"

#include <gnuradio/jpdf/sync/correlator.h>

using namespace gr::jpdf;

namespace {

Correlator make(const Input<Complex>& spectra) {
    require_shape(spectra, {any_size, any_size}, "spectra");
    return Correlator(spectra.shape(0), spectra.shape(1), spectra.data());
}

Output<float> best_powers(Correlator& correlator, const Input<Complex>& samples) {
    require_shape(samples, {correlator.size(), any_size}, "samples");
    Output<float> powers(samples.shape(0));
    const Complex* from = samples.data();
    const size_t streams = samples.shape(1);
    float* to = powers.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        correlator.best_powers(from, streams, to);
    }
    return powers;
}

}  // namespace

PYBIND11_MODULE(correlator, module) {
    py::class_<Correlator>(module, "Correlator")
        .def(py::init(&make))
        .def("best_powers", &best_powers);
}
