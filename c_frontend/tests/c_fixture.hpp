#pragma once

#include <gmock/gmock.h>

#include "compiler/clang.hpp"
#include "preflash/c_frontend/instance.hpp"

namespace preflash::c_frontend {

using dspic::SourceError;
using Names = std::vector<std::string>;
using Numbers = std::vector<std::int64_t>;

/// A C source named kernel.c, whose text starts on line 1, and perhaps assembly named more.s.
class CompiledC {
 public:
  struct Options {
    Names locations = {};
    std::string assembly = {};
    bool wide = false;
  };

  CompiledC(const std::string& source, Names functions, const Options& options) {
    const ScratchFolder folder;
    Build build;
    build.sources = {folder.write("kernel.c", source)};
    if (!options.assembly.empty())
      build.sources.push_back(folder.write("more.s", options.assembly));
    build.family = dspic::Family::k33C;
    build.wide = options.wide;
    build.functions = std::move(functions);
    build.locations = options.locations;
    program = std::make_shared<const Program>(build);
    instance = std::make_unique<Instance>(program);
  }
  CompiledC(const std::string& source, Names functions)
      : CompiledC(source, std::move(functions), Options()) {}

  const Outcome& run(const std::string& name, const Numbers& in = {}) const {
    return instance->call(program->function(name), in);
  }
  std::int64_t operator()(const std::string& name, const Numbers& in = {}) const {
    const Outcome& outcome = run(name, in);
    EXPECT_FALSE(outcome.fault) << name << ": " << outcome.fault.value_or(Outcome::Fault()).cause;
    return outcome.returned.value_or(0);
  }
  int line_of(std::uint32_t site) const { return program->site(site).value_or(Site()).line; }
  std::vector<int> event_lines(const std::string& name, const Numbers& in = {}) const {
    std::vector<int> lines;
    for (const Outcome::Event& event : run(name, in).events) {
      EXPECT_THAT(program->site(event.site).value_or(Site()).file, testing::EndsWith("kernel.c"));
      lines.push_back(line_of(event.site));
    }
    return lines;
  }
  std::int64_t get(const char* name) const { return instance->read(program->locate(name)); }
  void set(const char* name, std::int64_t value) const {
    instance->write(program->locate(name), value);
  }

  std::shared_ptr<const Program> program;
  std::unique_ptr<Instance> instance;
};

}  // namespace preflash::c_frontend
