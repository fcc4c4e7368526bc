#include "domains/linear_form.hpp"

#include <bit>
#include <cmath>

namespace preflash::prover {
namespace {

using Scaled = LinearForm::Scaled;

// Together these keep every sum inside 127 bits.
constexpr int kMostScaledBits = 116;
constexpr std::size_t kMostTerms = 256;
constexpr Scaled kScaledOne = Scaled{1} << LinearForm::kFractionBits;

int bits_of(Scaled value) {
  const Scaled magnitude = value < 0 ? -value : value;
  const auto upper = static_cast<std::uint64_t>(magnitude >> 64);
  return static_cast<int>(upper != 0 ? 64 + std::bit_width(upper)
                                     : std::bit_width(static_cast<std::uint64_t>(magnitude)));
}

std::int64_t limited(Scaled value) {
  return static_cast<std::int64_t>(std::clamp<Scaled>(value, -kLargest, kLargest));
}

}  // namespace

LinearForm LinearForm::of_constant(std::int64_t value) {
  LinearForm form;
  form.constant_ = value * kScaledOne;
  return form;
}

LinearForm LinearForm::of_symbol(Symbol symbol) {
  LinearForm form;
  form.terms_.push_back({symbol, kScaledOne});
  return form;
}

double LinearForm::to_double(Scaled value) {
  return std::ldexp(static_cast<double>(value), -kFractionBits);
}

bool LinearForm::is_exact_as_double(Scaled value) {
  return static_cast<Scaled>(static_cast<double>(value)) == value;
}

bool LinearForm::operator<(const LinearForm& other) const {
  if (constant_ != other.constant_) {
    return constant_ < other.constant_;
  }
  return std::lexicographical_compare(terms_.begin(), terms_.end(), other.terms_.begin(),
                                      other.terms_.end(), [](const Term& a, const Term& b) {
                                        return a.symbol != b.symbol ? a.symbol < b.symbol
                                                                    : a.coefficient < b.coefficient;
                                      });
}

int LinearForm::widest_bits() const {
  int bits = bits_of(constant_);
  for (const Term& term : terms_) {
    bits = std::max(bits, bits_of(term.coefficient));
  }
  return bits;
}

std::optional<LinearForm> LinearForm::plus(const LinearForm& other, int sign) const {
  LinearForm sum;
  sum.constant_ = constant_ + sign * other.constant_;
  sum.terms_.reserve(terms_.size() + other.terms_.size());
  auto mine = terms_.begin();
  for (const Term& theirs : other.terms_) {
    for (; mine != terms_.end() && mine->symbol < theirs.symbol; ++mine) {
      sum.terms_.push_back(*mine);
    }
    Scaled coefficient = sign * theirs.coefficient;
    if (mine != terms_.end() && mine->symbol == theirs.symbol) {
      coefficient += (mine++)->coefficient;
    }
    if (coefficient != 0) {
      sum.terms_.push_back({theirs.symbol, coefficient});
    }
  }
  sum.terms_.insert(sum.terms_.end(), mine, terms_.end());
  if (sum.terms_.size() > kMostTerms || sum.widest_bits() > kMostScaledBits) {
    return std::nullopt;
  }
  return sum;
}

std::optional<LinearForm> LinearForm::times(std::int64_t factor) const {
  if (factor == 0) {
    return LinearForm();
  }
  if (widest_bits() + bits_of(factor) > kMostScaledBits) {
    return std::nullopt;
  }
  LinearForm product = *this;
  product.constant_ *= factor;
  for (Term& term : product.terms_) {
    term.coefficient *= factor;
  }
  return product;
}

std::optional<LinearForm> LinearForm::over_power_of_two(int bits) const {
  LinearForm quotient = *this;
  Scaled all_bits = constant_;
  quotient.constant_ >>= bits;
  for (Term& term : quotient.terms_) {
    all_bits |= term.coefficient;
    term.coefficient >>= bits;
  }
  if ((all_bits & ((Scaled{1} << bits) - 1)) != 0) {
    return std::nullopt;
  }
  return quotient;
}

LinearForm LinearForm::modulo_power_of_two(int bits) const {
  const Scaled mask = (kScaledOne << bits) - 1;
  LinearForm reduced;
  reduced.constant_ = constant_ & mask;
  for (const Term& term : terms_) {
    if ((term.coefficient & mask) != 0) {
      reduced.terms_.push_back({term.symbol, term.coefficient & mask});
    }
  }
  return reduced;
}

std::optional<LinearForm::Extent> LinearForm::extent(std::span<const Range> symbols) const {
  Extent sum{constant_, constant_};
  for (const Term& term : terms_) {
    const Range range = symbols[term.symbol];
    const auto largest = static_cast<std::uint64_t>(std::abs(range.low) | std::abs(range.high));
    if (bits_of(term.coefficient) + static_cast<int>(std::bit_width(largest)) > kMostScaledBits) {
      return std::nullopt;
    }
    sum.low += term.coefficient * (term.coefficient > 0 ? range.low : range.high);
    sum.high += term.coefficient * (term.coefficient > 0 ? range.high : range.low);
  }
  return sum;
}

Range LinearForm::bounds(std::span<const Range> symbols) const {
  const std::optional<Extent> sum = extent(symbols);
  if (!sum) {
    return kAnyValue;
  }
  return {limited(-(-sum->low >> kFractionBits)), limited(sum->high >> kFractionBits)};
}

void LinearForm::constrain(Range allowed, std::span<Range> symbols) const {
  const std::optional<Extent> sum = extent(symbols);
  if (!sum) {
    return;
  }
  // How far the form may rise from its least value, and fall from its greatest.
  const Scaled rise = std::max<Scaled>(0, allowed.high * kScaledOne - sum->low);
  const Scaled fall = std::max<Scaled>(0, sum->high - allowed.low * kScaledOne);
  for (const Term& term : terms_) {
    Range& range = symbols[term.symbol];
    const bool positive = term.coefficient > 0;
    const Scaled size = positive ? term.coefficient : -term.coefficient;
    range = meet(range, {limited(range.high - (positive ? fall : rise) / size),
                         limited(range.low + (positive ? rise : fall) / size)});
  }
}

}  // namespace preflash::prover
