// An exact affine expression over a graph's values, so that x - x is 0 and the two halves of a
// split word add up to the word again, which ranges alone would miss.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "preflash/prover/range_analysis.hpp"

namespace preflash::prover {

class LinearForm {
 public:
  // A multiple of 2^-kFractionBits.
  __extension__ using Scaled = __int128;
  static constexpr int kFractionBits = 48;

  struct Term {
    Symbol symbol = 0;
    Scaled coefficient = 0;
  };

  static LinearForm of_constant(std::int64_t value);
  static LinearForm of_symbol(Symbol symbol);
  static double to_double(Scaled value);
  static bool is_exact_as_double(Scaled value);

  // Each gives nothing where the result would be inexact or too large to hold.
  [[nodiscard]] std::optional<LinearForm> plus(const LinearForm& other, int sign = 1) const;
  [[nodiscard]] std::optional<LinearForm> times(std::int64_t factor) const;
  [[nodiscard]] std::optional<LinearForm> over_power_of_two(int bits) const;
  // The same for all forms whose difference has multiples of 2^bits as its coefficients.
  [[nodiscard]] LinearForm modulo_power_of_two(int bits) const;

  // The integers that the form can equal.
  [[nodiscard]] Range bounds(std::span<const Range> symbols) const;
  // Narrows the symbols to the values that let the form lie in `allowed`.
  void constrain(Range allowed, std::span<Range> symbols) const;

  [[nodiscard]] const std::vector<Term>& terms() const { return terms_; }
  [[nodiscard]] Scaled constant() const { return constant_; }
  // Any order, so that forms can be keys.
  bool operator<(const LinearForm& other) const;

 private:
  struct Extent {
    Scaled low = 0;
    Scaled high = 0;
  };
  [[nodiscard]] std::optional<Extent> extent(std::span<const Range> symbols) const;
  [[nodiscard]] int widest_bits() const;

  std::vector<Term> terms_;  // in order of symbol; no coefficient is 0
  Scaled constant_ = 0;
};

}  // namespace preflash::prover
