#include "lift/cells.hpp"

#include <algorithm>
#include <utility>
#include <vector>

namespace preflash::c_frontend {

NodeId wrapped(graph::Builder& builder, NodeId value, int bits, bool is_signed) {
  constexpr int kWidestWrap = 62;
  if (bits <= kWidestWrap)
    return is_signed ? builder.wrap_signed(value, bits) : builder.wrap_unsigned(value, bits);
  if (!is_signed && builder.range(value).low < 0)
    throw graph::GraphError("an unsigned 64-bit value may wrap");
  return value;
}

Cells::Iterator Cells::first_from(std::int64_t address) const {
  const auto after = cells_.upper_bound(address);
  if (after == cells_.begin()) return after;
  const auto before = std::prev(after);
  return before->first + before->second.shape.bytes > address ? before : after;
}

Held Cells::part_of(Iterator cell, std::int64_t address, Shape shape) const {
  const Held& whole = cell->second.held;
  if (cell->first == address && cell->second.shape == shape) return whole;
  const NodeId shifted =
      builder_->shift_right(whole.value, 8 * static_cast<int>(address - cell->first));
  return {wrapped(*builder_, shifted, 8 * shape.bytes, shape.is_signed), whole.unset};
}

Held Cells::unwritten(std::int64_t address, Shape shape) const {
  const Code& code = start_->program().code();
  const Object& object = code.object_of(code.pointer_at(address));
  if (object.kind == Object::Kind::kLocal) return {0, builder_->constant(1)};
  return {builder_->constant(
      start_->read({static_cast<std::uint16_t>(address), shape.bytes, 0, 0,
                    shape.is_signed ? Type::Kind::kSigned : Type::Kind::kUnsigned}))};
}

Held Cells::read(std::int64_t address, Shape shape) const {
  const std::int64_t end = address + shape.bytes;
  Held out;
  auto cell = first_from(address);
  for (std::int64_t at = address; at < end;) {
    const bool written = cell != cells_.end() && cell->first <= at;
    const std::int64_t until = std::min(end, written ? cell->first + cell->second.shape.bytes
                                             : cell != cells_.end() ? cell->first
                                                                    : end);
    const Shape piece{static_cast<int>(until - at), shape.is_signed && until == end};
    const Held part = written ? part_of(cell++, at, piece) : unwritten(at, piece);
    if (piece.bytes == shape.bytes) return part;
    out.value = builder_->add(builder_->shift_left(part.value, 8 * static_cast<int>(at - address)),
                              out.value);
    out.unset = builder_->bit_or(out.unset, part.unset);
    at = until;
  }
  return out;
}

bool Cells::write(std::int64_t address, Shape shape, Held held) {
  const Cell fresh{shape, held};
  const std::int64_t end = address + shape.bytes;
  std::vector<std::pair<std::int64_t, Cell>> remains;
  auto cell = first_from(address);
  if (cell != cells_.end() && cell->first == address && cell->second == fresh) return false;
  for (; cell != cells_.end() && cell->first < end; cell = cells_.erase(cell)) {
    const Shape whole = cell->second.shape;
    const Shape below{static_cast<int>(address - cell->first), false};
    const Shape above{static_cast<int>(cell->first + whole.bytes - end), whole.is_signed};
    if (below.bytes > 0)
      remains.push_back({cell->first, {below, part_of(cell, cell->first, below)}});
    if (above.bytes > 0) remains.push_back({end, {above, part_of(cell, end, above)}});
  }
  cells_.insert(remains.begin(), remains.end());
  cells_[address] = fresh;
  return true;
}

void Cells::forget(const Object& object) {
  cells_.erase(cells_.lower_bound(object.begin), cells_.lower_bound(object.end));
}

void Cells::merge(NodeId condition, const Cells& other) {
  if (cells_ == other.cells_) return;
  const Cells own = *this;
  const auto merge_at = [&](std::int64_t address, Shape shape) {
    const Held theirs = other.read(address, shape), ours = own.read(address, shape);
    write(address, shape,
          {builder_->select(condition, theirs.value, ours.value),
           builder_->select(condition, theirs.unset, ours.unset)});
  };
  for (const auto& [address, cell] : own.cells_) {
    const auto twin = other.cells_.find(address);
    if (twin == other.cells_.end() || twin->second != cell) merge_at(address, cell.shape);
  }
  for (const auto& [address, cell] : other.cells_) {
    // What lies within one of our own cells is done.
    const auto around = own.first_from(address);
    if (around == own.cells_.end() || around->first > address ||
        around->first + around->second.shape.bytes < address + cell.shape.bytes)
      merge_at(address, cell.shape);
  }
}

}  // namespace preflash::c_frontend
