#include <algorithm>
#include <array>
#include <preflash/properties/verify.hpp>

#include "expect.hpp"

using namespace preflash;
using namespace preflash::properties;

// The PID of library/buck.toml, with only what a Kernel had to provide.
class OwnKernel final : public Kernel {
 public:
  explicit OwnKernel(int ki) : ki_(ki) {
    info_.outputs = {"duty"};
    info_.reads_signal = {true, true};
  }
  const KernelInfo& info() const override { return info_; }
  void reset() override { memory_ = {}; }
  const Step& step(std::span<const Counts> signals) override {
    const int error = signals[0] - signals[1];
    memory_[0] = std::clamp(memory_[0] + ki_ * error, 0, 16 * 9000);
    const int duty = (memory_[0] >> 4) + 3 * error + 40 * (error - memory_[1]);
    memory_[1] = error;
    step_.duty = step_.lowest_written = step_.highest_written = std::clamp(duty, 0, 9000);
    step_.outputs = {step_.duty};
    return step_;
  }
  State save() const override { return memory_; }
  void restore(const State& state) override { memory_ = std::any_cast<std::array<int, 2>>(state); }
  void append_state(std::vector<std::uint16_t>& words) const override {
    for (const int value : {memory_[0], memory_[0] >> 16, memory_[1]}) words.push_back(value);
  }
  Site site(std::uint32_t /*id*/) const override { return {}; }
  std::unique_ptr<Kernel> clone() const override { return std::make_unique<OwnKernel>(ki_); }

 private:
  int ki_;
  std::array<int, 2> memory_{};
  KernelInfo info_;
  Step step_;
};

int main() {
  const design::Design buck = design::load("library/buck.toml");
  const std::unique_ptr<Kernel> kernel = make_kernel(buck);
  // 16 counts of error: 16 / 16 + 3 * 16 + 40 * 16.
  EXPECT(kernel->step({{2048, 2032}}).duty == 689);
  const Kernel::State state = kernel->save();
  const Ticks second = kernel->step({{2048, 2032}}).duty;
  kernel->restore(state);
  EXPECT(second == 50 && kernel->step({{2048, 2032}}).duty == 50);
  EXPECT(kernel->clone()->step({{2048, 2032}}).outputs == std::vector<Ticks>{689});

  Options options{.seed = 3, .effort = Effort::quick};
  EXPECT(verify(buck, OwnKernel(1), options).verdict() == Verdict::passed);
  options.only = {"scaling"};
  const Result wrong = verify(buck, OwnKernel(4), options);
  EXPECT(wrong.verdict() == Verdict::failed && to_string(wrong.verdict()) == "failed");
  EXPECT(near(wrong.check("scaling").metric("ratio_integrator").value(), 4, 0.01));
  EXPECT(wrong.check("scaling").counterexample->calls() > 0);

  const design::Design assembly = design::load("buck_assembly.toml");
  options.only = {"actuator", "cycles"};
  options.shards = 2;
  const Result first = verify(assembly, options);
  options.shard = 1;
  const Result whole = merge({first, verify(assembly, options)});
  EXPECT(whole.check("actuator").status == Status::proved);
  EXPECT(whole.check("cycles").status == Status::proved);
  EXPECT(compare_with_baseline(whole, whole, assembly.allow).status == Status::passed);
  EXPECT(check_names().at(0) == "equivalence" && check_names().at(9) == "context");
}
