// The derivatives of the responses by the shapes and the contrasts of the outlines.
#include "algebra/small.hpp"
#include "fitting/fields.hpp"
#include "fitting/layers.hpp"
#include "nystrom/hadamard.hpp"

namespace faberlens {
namespace {

// Returns i·dt/z′ at the nodes, so that Re(factor·δz) is h·dt/|z′| for the normal displacement h.
// Modes that the nodes would alias are filtered out; a thin tip has many.
std::vector<Complex> normal_factors(const FourierSeries& series, Index count) {
  constexpr double kNodesPerRadian = 10;  // of the tangent's turning, to resolve 1/z′
  constexpr double kMostUpsampling = 128;
  const EqualSteps nodes(count);
  const std::vector<Complex> velocities = nodes.sample(series, 1);
  const std::vector<Complex> bends = nodes.sample(series, 2);
  double turning = 0;
  for (Index j = 0; j < count; ++j) {
    turning = std::max(turning, modulus(times(bends[j], inverse(velocities[j]))));
  }
  const auto steps = static_cast<double>(count);
  const auto ratio =
      static_cast<Index>(std::min(kNodesPerRadian * turning / steps, kMostUpsampling)) + 1;
  std::vector<Complex> fine = ratio == 1 ? velocities : EqualSteps(ratio * count).sample(series, 1);
  for (Complex& each : fine) {
    each = times({0, 2 * kPi / steps}, inverse(each));
  }
  if (ratio == 1) {
    return fine;
  }
  // The low modes are kept by convolution with Dirichlet's kernel. It is stored twice in a row, so
  // that each row of the convolution's matrix is a window on it.
  const Index n = ratio * count;
  std::vector<double> kernel(2 * n, 1 / static_cast<double>(ratio));
  for (Index d = 1; d <= n / 2; ++d) {
    const double angle = kPi * static_cast<double>(d) / static_cast<double>(n);
    kernel[d] = kernel[n - d] = kernel[n + d] = kernel[2 * n - d] =
        std::sin(steps * angle) / std::tan(angle) / static_cast<double>(n);
  }
  std::vector<Complex> result(count);
  multiply(ConstMatrix{kernel.data() + n, count, n, -ratio}, View<const Complex>{fine.data(), n, 1},
           View<Complex>{result.data(), count, 1});
  return result;
}

}  // namespace

Dense ResidualDerivative::mixed(ConstMatrix matrix) const {
  return mixing.rows == 0 ? copied(matrix) : product(matrix, mixing.view());
}

// Returns the spectral derivative of each column by the node's number along its outline, or for
// times = −1 its integral. At these sizes a circulant matrix is faster than two transforms.
Dense Fields::differentiated(const Dense& fields, int times) const {
  Dense result(fields.rows, fields.columns);
  for (Index outline = 0; outline < outlines_->count(); ++outline) {
    const Index n = counts_[outline];
    const Index bandwidth = n / 2 - 1;
    std::vector<Complex> symbol(2 * bandwidth + 1);
    for (Index k = 1; k <= bandwidth; ++k) {
      const double rate = 2 * kPi * static_cast<double>(k) / static_cast<double>(n);
      symbol[bandwidth - k] = {0, (times > 0 ? rate : -1 / rate) / static_cast<double>(n)};
      symbol[bandwidth + k] = -symbol[bandwidth - k];
    }
    // The first row is stored twice in a row, so that each other one is a window on it.
    const std::vector<Complex> first = EqualSteps(n).sample({symbol.data(), bandwidth}, 0);
    std::vector<double> rows(2 * n);
    for (Index j = 0; j < n; ++j) {
      rows[j] = rows[n + j] = first[j].real();
    }
    multiply(ConstMatrix{rows.data() + n, n, n, -1}, fields.view().slice(first_node(outline), n),
             result.view().slice(first_node(outline), n));
  }
  return result;
}

// Returns λφ·ds for the mixed functions. It is the derivative along the outline of the solution for
// −λ, with the harmonic conjugate of H on the right. The transposed system would spare a
// factorisation, but errs far more on thin outlines.
const Dense& Fields::streams(const ResidualDerivative& linear) {
  if (streams_.rows == 0 || linear.mixing.values != mixing_) {
    mixing_ = linear.mixing.values;
    by_shape_ = Dense();
    streams_ = differentiated(solve(-1, differentiated(linear.mixed(fluxes_.view()), -1)), 1);
  }
  return streams_;
}

// Finds the derivatives of the responses by the place of each node and by each contrast.
template <class Scalar>
void Fields::find_gradients(const ResidualDerivative& linear) {
  const Index size = fluxes_.rows;
  const Index width = streams_.columns / layers();
  Dense potentials(size, streams_.columns);
  for (Index layer = 0; layer < layers(); ++layer) {
    const Dense mixed =
        linear.mixed(potentials_.part(0, layer * fluxes_.columns, size, fluxes_.columns));
    copy(mixed.view(), potentials.part(0, layer * width, size, width));
  }
  const Dense slopes = differentiated(potentials, 1);
  by_shape_ = Dense(layers() * pairs_of(width), size);
  by_contrast_ = Dense(by_shape_.rows, outlines_->count());
  Table<Scalar> of_shape(pairs_of(width), size);
  Table<Scalar> of_contrast(pairs_of(width), outlines_->count());
  Table<Scalar> weights(2, size);
  for (Index k = 0; k < outlines_->frequencies(); ++k) {
    const Table<Scalar> streams = rows_at<Scalar>(streams_.view(), k, width);
    const Table<Scalar> values = rows_at<Scalar>(potentials.view(), k, width);
    for (Index outline = 0; outline < outlines_->count(); ++outline) {
      const Index first = first_node(outline);
      const Index n = counts_[outline];
      const Complex contrast = (*outlines_)[outline].contrasts[k];
      const Complex outside = outlines_->outside(outline, k);
      // The weights are Hadamard's a and b, over dt² because slopes and streams each hold one dt.
      const Complex factor = 2.0 * contrast * squared(static_cast<double>(n) / (2 * kPi));
      std::fill_n(&weights(0, first), n, narrowed<Scalar>(factor * (1.0 - contrast) / outside));
      std::fill_n(&weights(1, first), n, narrowed<Scalar>(factor * (1.0 + contrast) * outside));
      for (Index i = 0, pair = 0; i < width; ++i) {
        for (Index j = i; j < width; ++j, ++pair) {
          Scalar sum = 0;
          for (Index node = first; node < first + n; ++node) {
            sum +=
                times(streams(i, node), values(j, node)) + times(streams(j, node), values(i, node));
          }
          of_contrast(pair, outline) =
              times(narrowed<Scalar>(contrast), sum) * (i == j ? 1 : std::sqrt(2.0));
        }
      }
    }
    pair_products<Scalar>({rows_at<Scalar>(slopes.view(), k, width).view(), weights.row(0)},
                          {streams.view(), weights.row(1)}, of_shape.view());
    store_at(of_shape, k, by_shape_);
    store_at(of_contrast, k, by_contrast_);
  }
  normal_factors_.clear();
  for (Index outline = 0; outline < outlines_->count(); ++outline) {
    normal_factors_.push_back(normal_factors((*outlines_)[outline].series(), counts_[outline]));
  }
}

Dense Fields::derivatives(const ResidualDerivative& linear, const OutlineSet& outlines) {
  const Index parts = outlines.parts();
  streams(linear);
  if (by_shape_.rows == 0) {
    parts == 1 ? find_gradients<double>(linear) : find_gradients<Complex>(linear);
  }
  const Index pairs = by_shape_.rows / layers();
  Dense result(by_shape_.rows, outlines.size());
  for (Index i = 0; i < outlines.count(); ++i) {
    const Dense motions = outlines[i].prior.motions(normal_factors_[i]);
    multiply(by_shape_.part(0, first_node(i), result.rows, counts_[i]), motions.view(),
             result.part(0, outlines.first_of_shape(i), result.rows, motions.columns));
    const Index owner = outlines[i].material == Material::kHole ? outlines[i].parent : i;
    if (owner < 0 || outlines[owner].material != Material::kFree) {
      continue;
    }
    for (Index row = 0; row < result.rows; ++row) {
      const Index part = row / pairs % parts;
      const Index column = outlines.first_of_contrasts(owner) + row / pairs - part;
      const double change = kLogContrastDeviation * by_contrast_(row, i);
      result(row, column) += change;
      // The second unknown of a complex contrast is its phase, which turns the change by i.
      if (parts == 2) {
        result(part == 0 ? row + pairs : row - pairs, column + 1) += part == 0 ? change : -change;
      }
    }
  }
  return result;
}

}  // namespace faberlens
