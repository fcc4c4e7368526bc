#include <fmt/core.h>

#include <set>

#include "preflash/properties/sweep.hpp"

namespace preflash::properties {

Sweep merge_sweeps(const std::vector<Sweep>& shards) {
  Sweep whole = shards.at(0);
  const auto request_of = [](const Sweep& one) {
    return std::tuple(one.seed, one.runs, one.samples, one.shards, one.figures.size());
  };
  std::set<int> seen;
  for (const Sweep& shard : shards) {
    if (request_of(shard) != request_of(whole))
      throw std::invalid_argument("the shards differ in their seed, runs, samples or number");
    if (shard.shard < 0 || shard.shard >= shard.shards || shard.done != shard.own_runs())
      throw std::invalid_argument("a shard does not hold its share of the runs");
    if (!seen.insert(shard.shard).second)
      throw std::invalid_argument(
          fmt::format("shard {}/{} is given twice", shard.shard + 1, shard.shards));
    if (&shard == &shards.front()) continue;
    whole.done += shard.done;
    whole.good += shard.good;
    whole.unregulated += shard.unregulated;
    whole.stopped += shard.stopped;
    for (std::size_t i = 0; i < whole.figures.size(); ++i) {
      whole.figures[i].missed += shard.figures[i].missed;
      whole.figures[i].distribution.merge(shard.figures[i].distribution);
    }
    if (shard.worst && shard.worst->is_worse_than(whole.worst)) whole.worst = shard.worst;
  }
  for (int i = 0; i < whole.shards; ++i) {
    if (!seen.contains(i))
      throw std::invalid_argument(fmt::format("shard {}/{} is missing", i + 1, whole.shards));
  }
  whole.shard = 0;
  whole.shards = 1;
  return whole;
}

}  // namespace preflash::properties
