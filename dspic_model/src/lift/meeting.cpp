#include "lift/meeting.hpp"

#include <algorithm>
#include <map>
#include <set>

namespace preflash::dspic::lifter {
namespace {

using core::kOutsideAddress;

/// Calls and hardware loops count as one instruction, and a computed jump as a return.
std::vector<std::uint32_t> successors(const core::Program& program, std::uint32_t address) {
  using isa::Op;
  const core::Step& step = program.at(address);
  const std::uint32_t next = address + step.size;
  if (step.op == Op::kBranch || (step.op >= Op::kSkipIfClear && step.op <= Op::kIfLess)) {
    return {next, step.target};
  }
  if (step.op == Op::kNotModelled) return {};
  if (step.op == Op::kRepeat) return {next + 2};
  if (step.op == Op::kDo)
    return {static_cast<std::uint32_t>(step.b.value + program.at(step.b.value).size)};
  if (step.op == Op::kJump && step.a.kind != OperandKind::kRegister)
    return {static_cast<std::uint32_t>(step.a.value)};
  const bool leaves = (step.op >= Op::kJump && step.op <= Op::kJumpLong) ||
                      (step.op >= Op::kReturn && step.op <= Op::kReturnFromInterrupt);
  return {leaves ? kOutsideAddress : next};
}

/// One way from `start` to the return; empty if there is none.
std::vector<std::uint32_t> way_out(const core::Program& program, std::uint32_t start) {
  std::map<std::uint32_t, std::uint32_t> came_from = {{start, start}};
  std::vector<std::uint32_t> queue = {start};
  for (std::size_t i = 0; i < queue.size() && !came_from.contains(kOutsideAddress); ++i) {
    for (const std::uint32_t next : successors(program, queue[i])) {
      if (came_from.try_emplace(next, queue[i]).second) queue.push_back(next);
    }
  }
  if (!came_from.contains(kOutsideAddress)) return {};
  std::vector<std::uint32_t> way = {kOutsideAddress};
  while (way.back() != start) way.push_back(came_from[way.back()]);
  std::reverse(way.begin(), way.end());
  return way;
}

}  // namespace

// The point lies on every way out, so on this one: it is the first that no detour gets past.
std::uint32_t meeting_point(const core::Program& program, std::uint32_t address) {
  const std::vector<std::uint32_t> way = way_out(program, address);
  std::map<std::uint32_t, std::size_t> position;
  for (std::size_t i = 0; i < way.size(); ++i) position[way[i]] = i;
  std::set<std::uint32_t> seen;
  std::size_t farthest = 0;
  for (std::size_t i = 0; i + 1 < way.size(); ++i) {
    for (std::vector<std::uint32_t> pending = {way[i]}; !pending.empty();) {
      const std::uint32_t from = pending.back();
      pending.pop_back();
      for (const std::uint32_t next : successors(program, from)) {
        if (const auto on_way = position.find(next); on_way != position.end()) {
          farthest = std::max(farthest, on_way->second);
        } else if (seen.insert(next).second) {
          pending.push_back(next);
        }
      }
    }
    if (farthest == i + 1) return way[farthest];
  }
  return kOutsideAddress;
}

bool Meeting::reached_by(const core::Control& control) const {
  if (control.pc == kOutsideAddress) return true;
  if (outer == nullptr) return false;
  if (control.call_depth < parted.call_depth) return true;
  if (control.call_depth == parted.call_depth) {
    if (control.pc == address) return true;
    // The end of a pass of the DO loop in which they parted.
    const int depth = parted.loop_depth;
    if (depth > 0 && control.loops[depth - 1] != parted.loops[depth - 1]) return true;
  }
  return outer->reached_by(control);
}

}  // namespace preflash::dspic::lifter
