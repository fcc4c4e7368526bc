// The call again, with some of its narrowings left out.
#pragma once

#include <functional>

#include "proofs/overflow/ledger.hpp"

namespace preflash::properties::proof {

// Adds nodes to the builder as they are asked for. Throws GraphError if one could pass 63 bits.
class UnboundedCall {
 public:
  // Whether two nodes of the builder are known to be equal.
  using Equality = std::function<bool(NodeId, NodeId)>;

  // `real` is a copy of the ledger's graph in the builder, and whatever cannot differ is shared
  // with it. `state` gives this call a state of its own, or is empty.
  UnboundedCall(const Ledger& ledger, Builder& builder, std::vector<NodeId> real,
                std::set<std::size_t> left_out, std::vector<NodeId> state = {},
                Equality always_equal = {});

  NodeId value(NodeId id);
  NodeId value(const Sum& sum) { return value(sum, static_cast<NodeId>(real_.size())); }
  NodeId value(const Ledger::Result& result);
  // The truth value that any result is not the real call's.
  NodeId differs();

 private:
  NodeId compute(NodeId id);
  // May reuse the nodes that come before `user`.
  NodeId value(const Sum& sum, NodeId user);
  NodeId value_of_atom(AtomId id, NodeId user);
  bool has_changed(const Sum& sum);
  bool has_changed(AtomId id);
  [[nodiscard]] bool is_left_out(const std::optional<std::size_t>& narrowing) const {
    return narrowing && left_out_.contains(*narrowing);
  }
  [[nodiscard]] bool can_differ(const Losses& losses) const;

  const Ledger* ledger_;
  Builder* builder_;
  std::vector<NodeId> real_;
  std::set<std::size_t> left_out_;
  std::vector<NodeId> state_;
  Equality always_equal_;
  std::map<NodeId, NodeId> values_;
  std::map<AtomId, NodeId> atom_values_;
  std::map<AtomId, bool> changed_atoms_;
};

}  // namespace preflash::properties::proof
