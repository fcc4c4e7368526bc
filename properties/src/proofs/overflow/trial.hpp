// The real call and one with some narrowings left out, run side by side on the graph.
#pragma once

#include <memory>

#include "proofs/overflow/ledger.hpp"

namespace preflash::properties::proof {

using Row = std::vector<std::int64_t>;

class Trial {
 public:
  struct Call {
    Row real, exact;       // by output
    bool differs = false;  // in an output or in the state
    bool is_last = false;  // a trap, or a state too large to follow
    // How far the first narrowing's operand has come. It wraps at each multiple of `turn()`.
    std::int64_t position = 0;
  };

  // With `keeps_state` what is not lost in one call goes on to the next. Throws GraphError.
  Trial(const Ledger& ledger, const graph::LiftedCall& call, const std::set<std::size_t>& left_out,
        bool keeps_state);

  void reset();
  const Call& step(const Row& inputs);
  // The real call's state.
  Row state();
  // Both calls go on from it.
  void restore(const Row& state);
  // 0 where there is no position.
  [[nodiscard]] std::int64_t turn() const { return turn_; }

 private:
  std::int64_t turn_ = 0;
  std::size_t variables_;
  std::shared_ptr<const Graph> graph_;
  graph::Evaluator evaluator_;
  Call call_;
};

}  // namespace preflash::properties::proof
