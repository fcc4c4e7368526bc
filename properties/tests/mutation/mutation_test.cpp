#include "preflash/properties/mutation.hpp"

#include <gtest/gtest.h>

#include <set>

namespace preflash::properties {
namespace {

using Fate = MutantResult::Fate;

design::Design example_design(const std::string& name) {
  return design::load(PREFLASH_SOURCE_DIR "/examples/" + name + ".toml");
}

MutationResult mutate_quickly(const design::Design& design, std::size_t most, int jobs = 1) {
  return mutate(Subject(design, Effort::quick), {.effort = Effort::quick, .jobs = jobs}, most);
}

const MutantResult& mutant_with(const MutationResult& result, const std::string& words) {
  for (const MutantResult& one : result.mutants) {
    if (one.mutant.change.find(words) != std::string::npos) return one;
  }
  throw std::out_of_range("no mutant has " + words);
}

TEST(Mutation, TheGateOfOurOwnKernelCatches98Percent) {
  const MutationResult result = mutate_quickly(example_design("buck_type2"), 1000);
  EXPECT_EQ(result.mutants.size(), result.possible);
  EXPECT_GE(result.count(Fate::caught), 100);
  EXPECT_GE(result.count(Fate::caught), 49 * result.count(Fate::survived));
  std::set<MutationKind> caught;
  for (const MutantResult& one : result.mutants) {
    EXPECT_GT(one.mutant.place.line, 0) << one.mutant.change;
    if (one.fate == Fate::caught) caught.insert(one.mutant.kind);
  }
  EXPECT_EQ(caught.size(), 7U);
}

TEST(Mutation, EachMistakeInAUsersKernelMeetsItsFate) {
  design::Design design = example_design("faults/shift_error");
  design.kernel.defines = {{"MENDED", "1"}};
  const MutationResult result = mutate_quickly(design, 1000, 2);
  EXPECT_EQ(mutant_with(result, "4096, becomes 4506").fate, Fate::caught);
  EXPECT_EQ(mutant_with(result, "`cpslt w0, w7` is left out").fate, Fate::caught);
  // Nothing in this kernel saturates an accumulator, so the level at which it would is idle.
  EXPECT_EQ(mutant_with(result, "ACCSAT on").fate, Fate::unchanged);
  // A floor of one tick under the integral breaks no requirement.
  const MutantResult& floor = mutant_with(result, "`mov #0, w7` becomes `mov #1, w7`");
  EXPECT_EQ(floor.fate, Fate::survived);
  EXPECT_GE(floor.effect.duty_ticks, 1);
  EXPECT_LE(floor.effect.duty_ticks, 2);
}

TEST(Mutation, ACheckThatTheOriginalFailsCatchesNothing) {
  const MutationResult result = mutate_quickly(example_design("faults/dead_time"), 12);
  EXPECT_EQ(result.left_out, std::vector<std::string>{"actuator"});
  for (const MutantResult& one : result.mutants) EXPECT_NE(one.check, "actuator");
}

TEST(Mutation, TheDrawDoesNotDependOnTheThreads) {
  const design::Design design = example_design("buck_type2");
  const MutationResult one = mutate_quickly(design, 10, 1);
  const MutationResult three = mutate_quickly(design, 10, 3);
  ASSERT_EQ(one.mutants.size(), 10U);
  ASSERT_EQ(three.mutants.size(), 10U);
  for (std::size_t i = 0; i < 10; ++i) {
    EXPECT_EQ(one.mutants[i].mutant.change, three.mutants[i].mutant.change);
    EXPECT_EQ(one.mutants[i].summary, three.mutants[i].summary);
  }
}

TEST(Mutation, COnTheHostIsRefused) {
  EXPECT_THROW(mutate_quickly(example_design("faults/wrong_sign"), 1), design::InputError);
}

}  // namespace
}  // namespace preflash::properties
