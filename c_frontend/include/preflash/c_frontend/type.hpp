#pragma once

// C's types, as the chip lays them out.

#include <cstdint>
#include <string>
#include <vector>

namespace preflash::c_frontend {

struct Type {
  enum class Kind : std::uint8_t { kSigned, kUnsigned, kReal, kPointer, kArray, kRecord };
  struct Member {
    std::string name;  ///< Empty for an anonymous structure or union.
    std::int64_t first_bit = 0;
    int field_bits = 0;  ///< Not 0 for a bit field.
    const Type* type = nullptr;
  };

  Kind kind = Kind::kSigned;
  std::int64_t bytes = 0;
  const Type* element = nullptr;  ///< Of an array, or what a pointer points to. Null for `void`.
  std::vector<Member> members = {};

  bool is_scalar() const { return kind != Kind::kArray && kind != Kind::kRecord; }
};

/// A scalar within an object.
struct Scalar {
  const Type* type = nullptr;
  std::int64_t offset = 0;
  std::string path;  ///< Such as ".limits.max" or "[2]".
};

/// The scalars that hold this byte of the type, bit fields apart. A union gives several.
std::vector<Scalar> scalars_at(const Type& type, std::int64_t offset);

}  // namespace preflash::c_frontend
