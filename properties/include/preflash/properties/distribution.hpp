#pragma once

// The spread of a figure, in bounded memory. Adding and merging commute exactly, so that neither
// threads nor shards can change a result.

#include <cstdint>
#include <map>
#include <vector>

namespace preflash::properties {

class Distribution {
 public:
  /// Each octave has 128 bins, so the values in one differ by less than 0.8%.
  struct Bin {
    double least = 0;
    double most = 0;
    std::uint64_t count = 0;

    bool operator==(const Bin&) const = default;
  };

  /// Not negative and not NaN; may be infinite.
  void add(double value) { add({value, value, 1}); }
  /// Throws std::invalid_argument if that is not one bin.
  void add(const Bin& bin);
  void merge(const Distribution& other);

  /// In rising order, and none empty.
  std::vector<Bin> bins() const;
  std::uint64_t count() const;
  /// A value that was seen, and that at least this share of all did not exceed: the greatest in its
  /// bin. At 0 it is the least of all. 0 if there are none.
  double quantile(double share) const;

  bool operator==(const Distribution&) const = default;

 private:
  std::map<std::uint64_t, Bin> bins_;
};

}  // namespace preflash::properties
