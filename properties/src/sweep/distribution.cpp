#include "preflash/properties/distribution.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <stdexcept>

namespace preflash::properties {
namespace {

// The exponent and the first seven bits of the fraction.
std::uint64_t bin_of(double value) { return std::bit_cast<std::uint64_t>(std::abs(value)) >> 45; }

}  // namespace

void Distribution::add(const Bin& bin) {
  const bool ordered = 0 <= bin.least && bin.least <= bin.most;
  if (!ordered || bin.count == 0 || bin_of(bin.least) != bin_of(bin.most))
    throw std::invalid_argument("a distribution has an impossible bin");
  const auto [place, is_new] = bins_.try_emplace(bin_of(bin.least), bin);
  Bin& own = place->second;
  if (!is_new)
    own = {std::min(own.least, bin.least), std::max(own.most, bin.most), own.count + bin.count};
}

void Distribution::merge(const Distribution& other) {
  for (const auto& entry : other.bins_) add(entry.second);
}

std::vector<Distribution::Bin> Distribution::bins() const {
  std::vector<Bin> all;
  all.reserve(bins_.size());
  for (const auto& entry : bins_) all.push_back(entry.second);
  return all;
}

std::uint64_t Distribution::count() const {
  std::uint64_t total = 0;
  for (const auto& entry : bins_) total += entry.second.count;
  return total;
}

double Distribution::quantile(double share) const {
  const double wanted = share * static_cast<double>(count());
  std::uint64_t so_far = 0;
  for (const auto& [index, bin] : bins_) {
    so_far += bin.count;
    if (static_cast<double>(so_far) >= wanted) return share == 0 ? bin.least : bin.most;
  }
  return 0;
}

}  // namespace preflash::properties
