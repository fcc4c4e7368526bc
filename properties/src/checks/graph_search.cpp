#include "checks/graph_search.hpp"

#include <utility>

#include "law/graph_law.hpp"

namespace preflash::properties {

void search_on_graph(Task& task, void (*check)(Task&)) {
  const Subject& subject = task.subject;
  // Machine code runs about as fast as its graph, and the graph gives only the one output.
  if (subject.kernel().info().machine_code || task.model.actuators.size() > 1 ||
      !subject.identification().graph || !subject.proofs().context.proved)
    return check(task);
  GraphKernel kernel(*subject.identification().graph->kernel, task.model.duty());
  Options options;
  options.effort = task.effort;
  Task search(subject, kernel, options, task.part);
  search.seed = task.seed;
  search.waived = task.waived;
  check(search);
  if (const std::optional<Counterexample>& calls = search.result.counterexample) {
    task.run.replay(*calls);
    if (task.run.history().duty != calls->duty) return check(task);
  }
  task.result = std::move(search.result);
  task.retrial = std::move(search.retrial);
  task.severity = search.severity;
  task.cases = search.cases;
}

}  // namespace preflash::properties
