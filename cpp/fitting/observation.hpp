// The data of a fit, as the core sees them. recovery/fitting/observation.py has the whole protocol.
//
// The core passes only real matrices. Where there are several frequencies, or complex numbers, a
// matrix has a layer for each frequency, or for the real and then the imaginary part at each. A
// packed matrix is the upper triangle as a vector of pairs i ≤ k, times √2 off the diagonal.
#pragma once

#include <functional>

#include "support/complex.hpp"
#include "support/dense.hpp"

namespace faberlens {

// Some harmonic functions and their derivatives in given directions, as [point, function].
struct Traces {
  Dense values;
  Dense fluxes;
};

// The derivative of the residuals by the responses.
struct ResidualDerivative {
  // Its columns combine the functions into the fields that meet the inclusions. If it is empty,
  // those are the functions themselves.
  Dense mixing;
  // Maps columns of changes of the packed responses of those fields to changes of the residuals.
  std::function<Dense(const Dense&)> push;

  // Returns the columns of `matrix`, one for each function, combined by the mixing.
  Dense mixed(ConstMatrix matrix) const;
};

// The whitened difference between some responses and the data, and the means to differentiate it.
struct Comparison {
  std::vector<double> residuals;
  std::function<ResidualDerivative()> differentiate;
};

struct WhitenedData {
  double count;      // the number of independent data
  Index functions;   // the number of harmonic functions
  double tolerance;  // the relative error of the model that the whitening allows for
  std::function<Traces(const std::vector<Complex>& points, const std::vector<Complex>& directions)>
      traces;
  // Returns the signed distance of each point from where no outline may go.
  std::function<std::vector<double>(const std::vector<Complex>& points)> room;
  std::function<Comparison(const Dense& responses)> compare;
};

}  // namespace faberlens
