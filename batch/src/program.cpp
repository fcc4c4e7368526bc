#include "preflash/batch/program.hpp"

namespace preflash::batch {

std::vector<Instruction> fused(std::span<const Instruction> code) {
  std::vector<Instruction> out;
  for (const Instruction& one : code) {
    Instruction* const last = out.empty() || out.back().to != 0 ? nullptr : &out.back();
    const Code before = last != nullptr ? last->code : Code::kEnd;
    if (one.code == Code::kLoad) {
      out.push_back({.code = Code::kLoad, .from = one.a});
    } else if (one.code == Code::kStore) {
      if (last == nullptr) out.push_back({.code = Code::kLoad});
      out.back().to = one.a;
    } else if (before == Code::kLoad) {
      *last = {one.code, one.a, one.b, one.k, one.c, last->from};
    } else if (before == Code::kAtLeast && one.code == Code::kAtMost) {
      last->code = Code::kClamp;
      last->c = one.k;
    } else if (before == Code::kLoadScaled && one.code == Code::kFloor) {
      *last = {Code::kFloor, 0, 0, last->k * one.k, last->c * one.k + one.c, last->a};
    } else {
      out.push_back(one);
    }
  }
  out.push_back({.code = Code::kEnd});
  return out;
}

}  // namespace preflash::batch
