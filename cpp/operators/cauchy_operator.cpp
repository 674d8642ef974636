#include "operators/cauchy_operator.hpp"

#include "krylov/products.hpp"
#include "nystrom/assembly.hpp"

namespace faberlens {

CauchyOperator::CauchyOperator(const Team& team, const Nodes& targets, const Nodes& sources,
                               bool stored, double tolerance)
    : rows_(targets.count), columns_(sources.count) {
  if (stored) {
    assemble(team, targets, sources, {entries_.reserve(rows_ * columns_), rows_, columns_});
  } else {
    sum_ = std::make_unique<CauchySum>(team, targets, sources, tolerance);
  }
}

void CauchyOperator::set_diagonal(const double* diagonal) {
  if (sum_) {
    diagonal_.assign(diagonal, diagonal + rows_);
    return;
  }
  for (Index i = 0; i < rows_; ++i) {
    entries_[i * columns_ + i] = diagonal[i];
  }
}

void CauchyOperator::apply(const Team& team, ConstMatrix in, double slack, Matrix out) const {
  if (sum_) {
    sum_->apply(team, in, diagonal_.empty() ? nullptr : diagonal_.data(), slack, out);
  } else {
    multiply(team, {entries_.data(), rows_, columns_}, in, out);
  }
}

}  // namespace faberlens
