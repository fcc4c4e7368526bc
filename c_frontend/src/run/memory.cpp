// The interpreter's reads and writes, each held to the object that its pointer came from.
#include <utility>

#include <algorithm>
#include "run/arithmetic.hpp"
#include "run/interpreter.hpp"

namespace preflash::c_frontend {
namespace {

constexpr std::size_t kMostWrites = 4096;

std::uint16_t as_address(std::int64_t address) { return static_cast<std::uint16_t>(address); }

}  // namespace

std::int64_t Instance::Interpreter::read_bytes(std::int64_t address, int bytes) const {
  if (bytes == 2 && address % 2 == 0) return core.read(as_address(address));
  std::uint64_t value = 0;
  for (int done = 0; done < bytes;) {
    const bool odd = (address + done) % 2 != 0;
    const std::uint16_t word = core.read(as_address((address + done) & ~1));
    value |= static_cast<std::uint64_t>(odd ? word >> 8 : word) << (8 * done);
    done += odd ? 1 : 2;
  }
  return narrowed(static_cast<std::int64_t>(value), 8 * bytes, false);
}

void Instance::Interpreter::write_bytes(std::int64_t address, int bytes, std::int64_t value) {
  for (int done = 0; done < bytes; ++done) {
    if ((address + done) % 2 != 0 || done + 1 == bytes) {
      core.write_byte(as_address(address + done), static_cast<std::uint8_t>(value >> (8 * done)));
    } else {
      core.write(as_address(address + done), static_cast<std::uint16_t>(value >> (8 * done)));
      ++done;
    }
  }
}

std::int64_t Instance::Interpreter::read(const Location& location) const {
  return narrowed(read_bytes(location.address, location.bytes) >> location.first_bit,
                  location.field_bits != 0 ? location.field_bits : 8 * location.bytes,
                  location.kind == Type::Kind::kSigned);
}

void Instance::Interpreter::write(const Location& location, std::int64_t held) {
  if (location.field_bits != 0) {
    const std::int64_t mask = narrowed(-1, location.field_bits, false) << location.first_bit;
    held = (read_bytes(location.address, location.bytes) & ~mask) |
           (held << location.first_bit & mask);
  }
  write_bytes(location.address, location.bytes, held);
}

const Object& Instance::Interpreter::reach(const Instruction& in, std::int64_t pointer,
                                           std::int64_t bytes, bool write) {
  const Object& object = code_.object_of(pointer);
  const std::int64_t address = address_in(pointer);
  if (address < object.begin || bytes > object.end - address || object.kind == Object::Kind::kNone)
    stop(outside_cause(object, write), in.site);
  if (address % 2 != 0 && in.bits > 8 && in.check == Check::kAll) stop(kOddAddressCause, in.site);
  if (write && object.kind == Object::Kind::kConstant) stop(constant_cause(object), in.site);
  if (object.kind == Object::Kind::kLocal && locals_[address] == Byte::kDead)
    stop(dead_cause(object), in.site);
  return object;
}

inline void Instance::Interpreter::note_write(std::int64_t address, std::int64_t bytes,
                                              std::uint32_t site) {
  for (std::size_t i = 0; i < watched.size(); ++i) {
    const Location& each = watched[i];
    if (address < each.address + each.bytes && each.address < address + bytes &&
        outcome_.writes.size() < kMostWrites)
      outcome_.writes.push_back({i, word_of_held(each.kind, 8 * each.bytes, read(each)), site});
  }
}

std::int64_t Instance::Interpreter::load(const Instruction& in, std::int64_t pointer) {
  const int bytes = in.bits / 8;
  const std::int64_t address = address_in(pointer);
  if (in.check == Check::kPrefetch) {
    // The last prefetch of a loop reads past its array, and the word is not used.
    const Object& object = code_.object_of(pointer);
    if (object.kind != Object::Kind::kNone &&
        (address < object.begin || address + bytes > object.end))
      return 0;
  }
  const Object& object = reach(in, pointer, bytes, false);
  std::int64_t value = read_bytes(address, bytes);
  for (int i = 0; object.kind == Object::Kind::kLocal && i < bytes; ++i) {
    if (locals_[address + i] == Byte::kSet) continue;
    if (in.check == Check::kAll || in.check == Check::kUnaligned)
      stop(unset_cause("a part of `" + object.name + "`"), in.site);
    value &= ~static_cast<std::int64_t>(std::uint64_t{0xFF} << (8 * i));
  }
  return narrowed(value, in.bits, in.is_signed);
}

void Instance::Interpreter::store(const Instruction& in, std::int64_t pointer, std::int64_t value) {
  const int bytes = in.bits / 8;
  const std::int64_t address = address_in(pointer);
  if (reach(in, pointer, bytes, true).kind == Object::Kind::kLocal)
    std::fill_n(locals_.begin() + address, bytes, Byte::kSet);
  write_bytes(address, bytes, value);
  note_write(address, bytes, in.site);
}

/// A copy passes on what is unset, as a structure's padding is. Outside a function that reads as 0.
void Instance::Interpreter::copy_or_fill(const Instruction& in, std::int64_t to, std::int64_t from,
                                         std::int64_t bytes) {
  if (bytes == 0) return;
  const bool fills = in.op == Op::kFill;
  const bool from_local = !fills && reach(in, from, bytes, false).kind == Object::Kind::kLocal;
  const bool to_local = reach(in, to, bytes, true).kind == Object::Kind::kLocal;
  const std::int64_t target = address_in(to), source = address_in(from);
  for (std::int64_t done = 0; done < bytes; ++done) {
    const std::int64_t at = !fills && source < target ? bytes - 1 - done : done;
    const Byte state = from_local ? locals_[source + at] : Byte::kSet;
    write_bytes(target + at, 1,
                fills                 ? from
                : state == Byte::kSet ? read_bytes(source + at, 1)
                                      : 0);
    if (to_local) locals_[target + at] = state;
  }
  note_write(target, bytes, in.site);
}

void Instance::Interpreter::mark_locals(const Function& function, bool live) {
  for (const std::uint32_t index : function.objects) {
    const Object& object = code_.objects[index];
    std::fill(locals_.begin() + object.begin, locals_.begin() + object.end,
              live ? Byte::kNotSet : Byte::kDead);
  }
  if (live) {
    with_locals_.push_back(&function);
  } else {
    with_locals_.pop_back();
  }
}

/// Machine code may set any variable whose address it has, and its writes are not followed.
void Instance::Interpreter::set_live_locals() {
  for (const Function* function : with_locals_) {
    for (const std::uint32_t index : function->objects) {
      for (std::int64_t at = code_.objects[index].begin; at < code_.objects[index].end; ++at) {
        if (std::exchange(locals_[at], Byte::kSet) == Byte::kNotSet) write_bytes(at, 1, 0);
      }
    }
  }
}

}  // namespace preflash::c_frontend
