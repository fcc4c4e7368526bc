#include "preflash/c_frontend/type.hpp"

#include <fmt/core.h>

namespace preflash::c_frontend {
namespace {

/// Unions within unions multiply. No one reads so many names for one word.
constexpr std::size_t kMostScalars = 64;

void add_scalars(const Scalar& within, std::int64_t offset, std::vector<Scalar>& found) {
  const Type& type = *within.type;
  // An array of unknown length has no size.
  const bool open_ended = type.kind == Type::Kind::kArray && type.bytes == 0;
  if (offset < 0 || (offset >= type.bytes && !open_ended) || found.size() >= kMostScalars) return;
  if (type.is_scalar()) found.push_back(within);
  if (type.kind == Type::Kind::kArray && type.element != nullptr && type.element->bytes > 0) {
    const std::int64_t index = offset / type.element->bytes, start = index * type.element->bytes;
    add_scalars({type.element, within.offset + start, fmt::format("{}[{}]", within.path, index)},
                offset - start, found);
  }
  for (const Type::Member& member : type.members) {
    const std::int64_t start = member.first_bit / 8;
    if (member.field_bits != 0 || member.type == nullptr || offset < start) continue;
    add_scalars({member.type, within.offset + start,
                 member.name.empty() ? within.path : within.path + "." + member.name},
                offset - start, found);
  }
}

}  // namespace

std::vector<Scalar> scalars_at(const Type& type, std::int64_t offset) {
  std::vector<Scalar> found;
  add_scalars({&type, 0, ""}, offset, found);
  return found;
}

}  // namespace preflash::c_frontend
