#pragma once

// Holds `overflow`'s verdicts on random kernels to what they do beside unbounded arithmetic.

#include <fmt/core.h>
#include <gtest/gtest.h>

#include <cstdlib>
#include <set>

#include "preflash/properties/kernel_proofs.hpp"

namespace preflash::properties {

template <typename Code>
bool agrees_in_every_state(const Code& code, Kernel& kernel, std::set<Ticks>& duties) {
  using Exact = typename Code::Exact;
  kernel.reset();
  std::vector<std::pair<Kernel::State, Exact>> open{{kernel.save(), {}}};
  // While the two agree, the exact state stands for both.
  std::set<decltype(Exact().state())> seen{Exact().state()};
  while (!open.empty()) {
    const auto from = std::move(open.back());
    open.pop_back();
    for (Counts x = code.inputs.min; x <= code.inputs.max; ++x) {
      kernel.restore(from.first);
      Exact exact = from.second;
      const Ticks duty = kernel.step({&x, 1}).duty;
      if (duty != code.exact_duty(exact, x)) return false;
      duties.insert(duty);
      if (seen.insert(exact.state()).second) open.emplace_back(kernel.save(), exact);
    }
  }
  return true;
}

struct DefinitionTally {
  int agreeing = 0, proved = 0, differing = 0, faults = 0;

  template <typename Code>
  void judge(std::uint32_t seed, const Code& code, Kernel& kernel, const Proof& proof) {
    std::set<Ticks> duties;
    const bool agrees = agrees_in_every_state(code, kernel, duties);
    const bool fails = !proof.harms.empty() && proof.harms[0].is_fault;
    EXPECT_TRUE(agrees || !proof.proved) << "seed " << seed << "\n" << code.text;
    // Where one count takes the duty across its range, a slope cannot be told from a jump. And an
    // optimiser may break undefined C that works as it is.
    const bool has_slope = duties.size() > 8;
    EXPECT_FALSE(agrees && has_slope && fails && proof.harms[0].kind != Harm::Kind::undefined)
        << "seed " << seed << "\n"
        << code.text;
    ++(agrees ? agreeing : differing);
    proved += agrees && proof.proved ? 1 : 0;
    faults += !agrees && fails ? 1 : 0;
  }

  /// Returns whether they were enough for rates.
  bool judge_seeds(std::uint32_t usual_count, void (*judge_one)(DefinitionTally&, std::uint32_t)) {
    const std::uint32_t first = from_environment("PREFLASH_FIRST_KERNEL", 0);
    const std::uint32_t kernels = from_environment("PREFLASH_RANDOM_KERNELS", usual_count);
    for (std::uint32_t i = 0; i < kernels; ++i) judge_one(*this, first + i);
    testing::Test::RecordProperty("proved_of_agreeing", fmt::format("{}/{}", proved, agreeing));
    testing::Test::RecordProperty("faults_of_differing", fmt::format("{}/{}", faults, differing));
    if (kernels < usual_count) return false;
    EXPECT_GT(std::min(agreeing, differing), kernels / 10);
    return true;
  }

 private:
  static std::uint32_t from_environment(const char* name, std::uint32_t otherwise) {
    const char* const text = std::getenv(name);
    return text != nullptr ? static_cast<std::uint32_t>(std::stoul(text)) : otherwise;
  }
};

}  // namespace preflash::properties
