#pragma once

#include "preflash/loop/loops.hpp"

namespace preflash::properties::batched {

/// One lane, on the interpreter: it takes any kernel and any plant. Throws KernelFault.
class InterpretedLoop final : public Loops {
 public:
  /// The run's history stops growing `most_recorded` calls after the bring-up.
  InterpretedLoop(const Model& model, const OperatingPoint& point, Run& run,
                  std::size_t most_recorded = 0);

  void add_noise(std::uint64_t seed) { loop_.add_noise(seed); }
  std::vector<Steady> bring_up() override;
  void set(std::span<const Conditions> conditions) override { loop_.set(conditions.front()); }
  std::vector<Seen> run(int samples, const Watch& watch) override;
  void mark() override;
  void rewind() override;

 private:
  void trim_history();

  const Model& model_;
  Run& run_;
  ClosedLoop loop_;
  std::size_t most_recorded_;
  std::size_t bring_up_calls_ = 0;
  std::optional<std::pair<ClosedLoop, Run::Mark>> mark_;
};

}  // namespace preflash::properties::batched
