// Compiled once for each instruction set. It must use no inline function of another header: the
// linker could keep this file's copy and run it on a processor that lacks the instructions.
#include "simd/kernels.hpp"

namespace faberlens {
namespace {

constexpr Index kLanes = FABERLENS_LANES;
// The rows of a tile that is several vectors wide. AVX-512 has twice the registers of AVX2.
constexpr Index kTileRows = kLanes == 8 ? 8 : 4;

// A SIMD vector of `Lanes` doubles, with unaligned loads and stores.
template <Index Lanes>
struct Pack {
  using Vector [[gnu::vector_size(Lanes * sizeof(double))]] = double;

  static Vector load(const double* from) {
    Vector value;
    __builtin_memcpy(&value, from, sizeof value);
    return value;
  }
  static void store(double* to, Vector value) { __builtin_memcpy(to, &value, sizeof value); }
};

template <>
struct Pack<1> {
  using Vector = double;

  static double load(const double* from) { return *from; }
  static void store(double* to, double value) { *to = value; }
};

// Calls body(pack, j) over [0, count), with ever narrower packs for the remainder.
template <Index Lanes = kLanes, class Body>
[[gnu::always_inline]] inline void for_packs(Index count, const Body& body, Index j = 0) {
  for (; j + Lanes <= count; j += Lanes) {
    body(Pack<Lanes>{}, j);
  }
  if constexpr (Lanes > 1) {
    for_packs<Lanes / 2>(count, body, j);
  }
}

// A tile of the product held in registers. Its last vector starts at column `last` and may overlap
// the one before it, which serves any width without masks or padding.
template <Index Lanes, Index Vectors, Index Rows>
void multiply_tile(const Product& p, Index row, Index column, Index last) {
  using P = Pack<Lanes>;
  using Vector = typename P::Vector;
  const auto offset = [last](Index v) { return v == Vectors - 1 ? last : v * Lanes; };
  const Index row_step = p.a.row_step;
  const Index column_step = p.a.column_step;
  const Index b_step = p.b_step;
  const Index c_step = p.c_step;
  const double* a = p.a.data + row * row_step;
  const double* b = p.b + column;
  double* c = p.c + row * c_step + column;

  Vector sum[Rows][Vectors] = {};
  for (Index k = p.depth; k > 0; --k, a += column_step, b += b_step) {
    Vector right[Vectors];
#pragma GCC unroll 8
    for (Index v = 0; v < Vectors; ++v) {
      right[v] = P::load(b + offset(v));
    }
#pragma GCC unroll 8
    for (Index r = 0; r < Rows; ++r) {
      const double left = a[r * row_step];
#pragma GCC unroll 8
      for (Index v = 0; v < Vectors; ++v) {
        sum[r][v] += left * right[v];
      }
    }
  }
  const bool keep = p.store != Store::kSet;
  const double sign = p.store == Store::kSubtract ? -1.0 : 1.0;
#pragma GCC unroll 8
  for (Index r = 0; r < Rows; ++r) {
    if (keep) {
#pragma GCC unroll 8
      for (Index v = 0; v < Vectors; ++v) {
        sum[r][v] = P::load(c + r * c_step + offset(v)) + sign * sum[r][v];
      }
    }
#pragma GCC unroll 8
    for (Index v = 0; v < Vectors; ++v) {
      P::store(c + r * c_step + offset(v), sum[r][v]);
    }
  }
}

// Computes `width` columns of the product from the top down, in lower tiles for the last rows.
template <Index Lanes, Index Vectors, Index Rows>
void multiply_strip(const Product& p, Index column, Index width, Index row = 0) {
  for (; row + Rows <= p.rows; row += Rows) {
    multiply_tile<Lanes, Vectors, Rows>(p, row, column, width - Lanes);
  }
  if constexpr (Rows > 1) {
    multiply_strip<Lanes, Vectors, Rows / 2>(p, column, width, row);
  }
}

// Multiplies by one column. That cannot fill a vector, so the vectors run along the rows of `a`.
template <Index Rows>
void multiply_column(const Product& p, Index row = 0) {
  using P = Pack<kLanes>;
  const Index whole = p.depth - p.depth % kLanes;
  for (; row + Rows <= p.rows; row += Rows) {
    const double* a = p.a.data + row * p.a.row_step;
    typename P::Vector sums[Rows] = {};
    for (Index k = 0; k < whole; k += kLanes) {
#pragma GCC unroll 8
      for (Index r = 0; r < Rows; ++r) {
        sums[r] += P::load(a + r * p.a.row_step + k) * P::load(p.b + k);
      }
    }
#pragma GCC unroll 8
    for (Index r = 0; r < Rows; ++r) {
      double sum = 0;
      for (Index lane = 0; lane < kLanes; ++lane) {
        sum += sums[r][lane];
      }
      for (Index k = whole; k < p.depth; ++k) {
        sum += a[r * p.a.row_step + k] * p.b[k];
      }
      double& c = p.c[(row + r) * p.c_step];
      c = p.store == Store::kSet ? sum : p.store == Store::kAdd ? c + sum : c - sum;
    }
  }
  if constexpr (Rows > 1) {
    multiply_column<1>(p, row);
  }
}

// Cuts the product into strips of one to three vectors, or uses shorter vectors if it is narrower.
template <Index Lanes>
void multiply(const Product& p) {
  if constexpr (Lanes == 1) {
    if (p.width == 1 && p.a.column_step == 1 && p.b_step == 1 && p.depth >= 4 * kLanes) {
      multiply_column<4>(p);
      return;
    }
  } else {
    if (p.width < Lanes) {
      multiply<Lanes / 2>(p);
      return;
    }
  }
  for (Index column = 0; column < p.width;) {
    const Index left = p.width - column;
    // No strip may be narrower than a vector.
    const Index width = left <= 3 * Lanes ? left : (left <= 4 * Lanes ? 2 : 3) * Lanes;
    if (width > 2 * Lanes) {
      multiply_strip<Lanes, 3, kTileRows>(p, column, width);
    } else if (width > Lanes) {
      multiply_strip<Lanes, 2, kTileRows>(p, column, width);
    } else {
      multiply_strip<Lanes, 1, 8>(p, column, width);
    }
    column += width;
  }
}

void cauchy_block(const Points& targets, const Points& sources, double* out, Index out_step) {
  // This is lost in the rounding of any real distance, and turns 0/0 into 0 without a comparison.
  constexpr double kTiny = 1e-290;
  const Points s = sources;
  for (Index i = 0; i < targets.count; ++i, out += out_step) {
    const double x = targets.x[i];
    const double y = targets.y[i];
    const double re = targets.re[i];
    const double im = targets.im[i];
    const auto fill = [=](auto numerator) {
      const auto entries = [=](auto pack, Index j) {
        const auto dx = pack.load(s.x + j) - x;
        const auto dy = pack.load(s.y + j) - y;
        const auto top = numerator(dx, dy, pack.load(s.re + j), pack.load(s.im + j));
        pack.store(out + j, top / (dx * dx + (dy * dy + kTiny)));
      };
      // The last vector overlaps the one before it, which takes fewer divisions than narrower ones.
      for (Index j = 0; j < s.count - kLanes; j += kLanes) {
        entries(Pack<kLanes>{}, j);
      }
      s.count < kLanes ? for_packs(s.count, entries) : entries(Pack<kLanes>{}, s.count - kLanes);
    };
    if (im == 0) {
      fill([=](auto dx, auto dy, auto u, auto v) { return re * (u * dx + v * dy); });
    } else {
      fill([=](auto dx, auto dy, auto u, auto v) {
        return (re * u - im * v) * dx + (re * v + im * u) * dy;
      });
    }
  }
}

// Kernels::powers for the points from j on. It works on several packs at a time to hide latency,
// since each power depends on the one before.
template <Index Lanes, Index Packs>
void powers_from(Index j, const Points& p, Pair centre, double radius, bool outside, double sign,
                 Index terms, double* out) {
  using P = Pack<Lanes>;
  using Vector = typename P::Vector;
  const Index count = p.count;
  for (; j + Packs * Lanes <= count; j += Packs * Lanes) {
    Vector x[Packs];
    Vector y[Packs];
    Vector re[Packs];
    Vector im[Packs];
#pragma GCC unroll 8
    for (Index v = 0; v < Packs; ++v) {
      const Index at = j + v * Lanes;
      x[v] = P::load(p.x + at) - centre.re;
      y[v] = sign * (P::load(p.y + at) - centre.im);
      re[v] = P::load(p.re + at);
      im[v] = sign * P::load(p.im + at);
      if (outside) {
        const Vector scale = 1.0 / (x[v] * x[v] + y[v] * y[v]);
        x[v] *= scale;
        y[v] *= -scale;
        const Vector next = re[v] * x[v] - im[v] * y[v];
        im[v] = re[v] * y[v] + im[v] * x[v];
        re[v] = next;
      }
      x[v] *= outside ? radius : 1 / radius;
      y[v] *= outside ? radius : 1 / radius;
    }
    double* row = out + j;
    for (Index k = 0; k < terms; ++k, row += 2 * count) {
#pragma GCC unroll 8
      for (Index v = 0; v < Packs; ++v) {
        P::store(row + v * Lanes, re[v]);
        P::store(row + count + v * Lanes, im[v]);
        const Vector next = re[v] * x[v] - im[v] * y[v];
        im[v] = re[v] * y[v] + im[v] * x[v];
        re[v] = next;
      }
    }
  }
  if constexpr (Packs > 1) {
    powers_from<Lanes, 1>(j, p, centre, radius, outside, sign, terms, out);
  } else if constexpr (Lanes > 1) {
    powers_from<Lanes / 2, 1>(j, p, centre, radius, outside, sign, terms, out);
  }
}

void powers(const Points& points, Pair centre, double radius, bool outside, double sign,
            Index terms, double* out) {
  powers_from<kLanes, 3>(0, points, centre, radius, outside, sign, terms, out);
}

void scale_terms(const double* in, Index terms, Index width, Pair first, Pair ratio, bool add,
                 double* out) {
  const auto times = [](Pair a, Pair b) {
    return Pair{a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
  };
  // Even and odd terms form separate chains of products, so that neither waits for the other.
  const Pair square = times(ratio, ratio);
  Pair factors[kMostTerms + 2];
  factors[0] = first;
  factors[1] = times(first, ratio);
  for (Index k = 2; k < terms; ++k) {
    factors[k] = times(factors[k - 2], square);
  }
  for_packs(width, [&](auto pack, Index j) {
    const double* from = in + j;
    double* to = out + j;
    for (Index k = 0; k < terms; ++k, from += 2 * width, to += 2 * width) {
      const Pair f = factors[k];
      const auto re = pack.load(from);
      const auto im = pack.load(from + width);
      if (add) {
        pack.store(to, pack.load(to) + f.re * re - f.im * im);
        pack.store(to + width, pack.load(to + width) + f.re * im + f.im * re);
      } else {
        pack.store(to, f.re * re - f.im * im);
        pack.store(to + width, f.re * im + f.im * re);
      }
    }
  });
}

// Kernels::combine_rows for the columns from j on, with ever fewer of them at a time near the end.
template <Index Lanes, Index Packs>
void combine_from(Index j, const Pair* weights, Index count, const double* in, Index step,
                  Index plane, Index length, double* out) {
  using P = Pack<Lanes>;
  using Vector = typename P::Vector;
  for (; j + Packs * Lanes <= length; j += Packs * Lanes) {
    Vector re[Packs] = {};
    Vector im[Packs] = {};
    for (Index s = 0; s < count; ++s) {
      const Pair w = weights[s];
#pragma GCC unroll 8
      for (Index v = 0; v < Packs; ++v) {
        const Vector x = P::load(in + s * step + j + v * Lanes);
        const Vector y = P::load(in + s * step + plane + j + v * Lanes);
        re[v] = re[v] + w.re * x - w.im * y;
        im[v] = im[v] + w.re * y + w.im * x;
      }
    }
#pragma GCC unroll 8
    for (Index v = 0; v < Packs; ++v) {
      double* to = out + j + v * Lanes;
      P::store(to, P::load(to) + re[v]);
      P::store(to + plane, P::load(to + plane) + im[v]);
    }
  }
  if constexpr (Packs > 1) {
    combine_from<Lanes, Packs / 2>(j, weights, count, in, step, plane, length, out);
  } else if constexpr (Lanes > 1) {
    combine_from<Lanes / 2, 1>(j, weights, count, in, step, plane, length, out);
  }
}

void combine_rows(const Pair* weights, Index count, const double* in, Index step, Index plane,
                  Index length, double* out) {
  combine_from<kLanes, 4>(0, weights, count, in, step, plane, length, out);
}

}  // namespace

const Kernels FABERLENS_TABLE = {multiply<kLanes>, cauchy_block, powers, scale_terms, combine_rows};

}  // namespace faberlens
