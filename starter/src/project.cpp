#include "project.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "dcdt_header.hpp"
#include "mplab_project.hpp"
#include "ports.hpp"
#include "powersmart.hpp"
#include "preflash/dspic_model/survey.hpp"
#include "preflash/firmware/user_code.hpp"
#include "preflash/text/text.hpp"

namespace preflash::starter {
namespace {

namespace fs = std::filesystem;
using dspic::SourceError;

/// Of handlers, and of other functions. Each costs a link and some thousand calls.
constexpr std::ptrdiff_t kMostEntriesTried = 4;
constexpr std::size_t kMostEntriesOffered = 5;

MplabProject choose_project(Draft& draft, const fs::path& folder) {
  const std::vector<fs::path> found = find_projects(folder);
  if (found.empty()) {
    throw design::InputError(
        {folder.string()},
        "no MPLAB X project is here or below: none has nbproject/configurations.xml. Name a .c, "
        ".s, .elf or .dcld file instead");
  }
  std::vector<MplabProject> projects;
  for (const fs::path& each : found) {
    try {
      projects.push_back(read_project(each, draft.request().configuration));
    } catch (const design::InputError&) {
      if (projects.empty() && &each == &found.back()) throw;
    }
  }
  const auto chosen = std::ranges::find_if(
      projects, [](const MplabProject& each) { return mentions(each.device, {"dspic"}); });
  if (chosen == projects.end()) {
    throw design::InputError(
        {(projects[0].folder / "nbproject/configurations.xml").string()},
        fmt::format("its device is \"{}\", and Preflash models the dsPIC", projects[0].device));
  }
  draft.note(fmt::format("Project: {}, configuration \"{}\", for a {}.", chosen->folder.string(),
                         chosen->configuration, chosen->device));
  for (const fs::path& other : found) {
    if (other != chosen->folder)
      draft.note(fmt::format("  Name its folder for another project: {}", other.string()));
  }
  if (!chosen->other_configurations.empty())
    draft.note(fmt::format("  --configuration NAME chooses another: {}",
                           fmt::join(chosen->other_configurations, ", ")));
  if (!chosen->own_options.empty())
    draft.note(
        fmt::format("  These files override the project's options, which is not followed: {}",
                    fmt::join(chosen->own_options, ", ")));
  if (!chosen->missing.empty())
    draft.note(
        fmt::format("Missing from the disk, and left out: {}", fmt::join(chosen->missing, ", ")));
  return *chosen;
}

/// Takes out of the build, and lists, every source that would stop it.
CallGraph read_sources(Draft& draft, c_frontend::Build& build) {
  c_frontend::Outline outline = c_frontend::outline(build);
  std::erase_if(build.sources, [&](const fs::path& file) {
    try {
      if (const auto failure = outline.failures.find(file.string());
          failure != outline.failures.end())
        throw SourceError(failure->second.what());
      if (text::lower_case(file.extension().string()) == ".c") return false;
      if (build.wide) throw SourceError("a dsPIC33A's machine code is not modelled");
      dspic::AssemblyRequest request;
      request.family = build.family;
      request.sources.push_back({file});
      request.include_dirs = build.include_dirs;
      request.defines = build.defines;
      dspic::survey(request);
      return false;
    } catch (const SourceError& error) {
      draft.note(fmt::format("Left out {}: {}", file.filename().string(), error.what()));
      return true;
    }
  });
  return {std::move(outline), build.sources};
}

struct Choice {
  const FunctionOutline* function = nullptr;
  StartedProgram program;
  FoundPorts ports;
};

/// The likeliest entry point whose output follows its inputs, or else the likeliest that links.
Choice choose_entry(Draft& draft, const fs::path& folder, const c_frontend::Build& build,
                    const CallGraph& graph) {
  const std::vector<const FunctionOutline*> likely = graph.likely_entries();
  std::vector<const FunctionOutline*> tried;
  for (const FunctionOutline* function : likely) {
    const auto alike =
        std::ranges::count(tried, function->interrupt_handler, &FunctionOutline::interrupt_handler);
    if (alike < kMostEntriesTried) tried.push_back(function);
  }
  if (const std::string& wanted = draft.request().entry; !wanted.empty()) {
    tried = {graph.find(wanted)};
    if (tried[0] == nullptr)
      tried[0] = graph.find(wanted.starts_with('_') ? wanted.substr(1) : '_' + wanted);
    if (tried[0] == nullptr)
      draft.refuse(folder, fmt::format("the project defines no function `{}`", wanted));
  }
  Choice best;
  for (const FunctionOutline* function : tried) {
    // A part of a handler is no better a choice than the handler.
    if (best.function != nullptr && (best.ports.responds || !function->interrupt_handler)) continue;
    try {
      Choice choice{function, start_program(build, graph, function->name), {}};
      choice.ports = find_ports(choice.program, graph);
      if (choice.ports.outputs.empty() && tried.size() > 1) continue;
      if (best.function == nullptr || choice.ports.responds) best = std::move(choice);
    } catch (const SourceError& error) {
      draft.note(fmt::format("{} cannot be built: {}", function->name, error.what()));
    }
  }
  if (best.function == nullptr)
    draft.refuse(folder,
                 "no control interrupt or function was found that builds and has an output. Name "
                 "one with --entry");
  draft.note(fmt::format("Entry: {}, {} in {}.", best.function->name,
                         best.function->interrupt_handler ? "an interrupt handler" : "a function",
                         fs::path(best.function->file).filename().string()));
  std::vector<std::string> others;
  for (const FunctionOutline* function : likely) {
    if (function != best.function && others.size() < kMostEntriesOffered)
      others.push_back(function->name);
  }
  draft.note(others.empty() ? "  --entry NAME chooses another."
                            : fmt::format("  --entry NAME chooses another, such as: {}",
                                          fmt::join(others, ", ")));
  return best;
}

std::string string_list(const std::vector<std::string>& names) {
  std::vector<std::string> items(names.size());
  std::ranges::transform(names, items.begin(), toml_string);
  return toml_list(items);
}

void add_kernel_table(Draft& draft, const c_frontend::Build& build, const Choice& choice) {
  const auto paths = [&](const std::vector<fs::path>& files) {
    std::vector<std::string> names(files.size());
    std::ranges::transform(files, names.begin(),
                           [&](const fs::path& file) { return draft.relative(file); });
    return string_list(names);
  };
  Section kernel{"[kernel]",
                 {{"entry", toml_string(choice.program.entry->name)},
                  {"core", toml_string(build.part)},
                  {"sources", paths(build.sources)}}};
  if (!build.include_dirs.empty())
    kernel.settings.push_back({"include_dirs", paths(build.include_dirs)});
  std::vector<std::string> defines;
  defines.reserve(build.defines.size());
  for (const auto& [name, value] : build.defines)
    defines.push_back(name + " = " + toml_string(value));
  if (!defines.empty())
    kernel.settings.push_back({"defines", fmt::format("{{ {} }}", fmt::join(defines, ", "))});
  const bool has_c = std::ranges::any_of(build.sources, [](const fs::path& file) {
    return text::lower_case(file.extension().string()) == ".c";
  });
  if (has_c && !choice.program.stubs.empty())
    kernel.settings.push_back(
        {"stubs", string_list(choice.program.stubs), "calls that are left out"});
  draft.add(std::move(kernel));
  if (!choice.ports.data.empty()) draft.add({"[kernel.data]", choice.ports.data});
}

std::string summary(const std::vector<Setting>& settings) {
  std::vector<std::string> parts;
  parts.reserve(settings.size());
  for (const Setting& setting : settings) parts.push_back(setting.key + " = " + setting.value);
  return parts.empty() ? "none" : properties::short_list(parts, 8);
}

void add_setup_and_ports(Draft& draft, const Choice& choice) {
  const StartedProgram& program = choice.program;
  const FoundPorts& ports = choice.ports;
  for (const std::string& call : program.setup)
    draft.add({"[[kernel.setup]]",
               {{"call", toml_string(call), call == "main" ? "as far as its endless loop" : ""}}});
  if (program.setup == std::vector<std::string>{"main"}) {
    draft.note("Set-up: main, as far as its endless loop. Edit [[kernel.setup]] to call others.");
  } else if (!program.setup.empty()) {
    draft.note(fmt::format("Set-up: {}. Edit [[kernel.setup]] to call others.",
                           fmt::join(program.setup, ", ")));
  }
  if (!ports.switches.empty()) {
    draft.add({"[[kernel.setup]]",
               {},
               {"The loop starts disabled. These stand in for the application that starts it."}});
    draft.add({"[kernel.setup.set]", ports.switches});
    draft.note(fmt::format("  To start the loop: {}", summary(ports.switches)));
  }
  if (!program.stubs.empty())
    draft.note(fmt::format("  Calls left out, in `stubs`: {}", fmt::join(program.stubs, ", ")));
  for (const std::string& trouble : program.troubles) draft.note("  " + trouble);
  draft.add(
      {"[kernel.inputs]",
       ports.inputs,
       {"Written before each call. A signal is 0..4095 unless [signals.NAME] gives its `range`."}});
  draft.add({"[kernel.outputs]",
             ports.outputs.empty()
                 ? std::vector<Setting>{{"duty", kBlank,
                                         "the register or variable that holds the result"}}
                 : ports.outputs});
  for (const Section& signal : ports.signals) draft.add(signal);
  draft.note("Inputs: " + summary(ports.inputs));
  draft.note("Outputs: " + summary(ports.outputs));
  if (!ports.responds) {
    draft.note(
        "In trial calls no output followed the inputs, so a verdict may cover only idle code. If "
        "the loop waits for a flag or a state, `set` that in [[kernel.setup]].");
  }
  if (!program.undefined.empty()) {
    draft.note(
        fmt::format("No source defines these, and `verify` needs them: {}. Add their files to "
                    "`sources`, or list a function that does not matter in `stubs`.",
                    fmt::join(program.undefined, ", ")));
  }
}

/// What PowerSmart or the DCDT says of the one law that the entry point runs.
void describe_generated_law(Draft& draft, const MplabProject& project, const CallGraph& graph,
                            const StartedProgram& program) {
  const std::set<std::string>& called = program.footprint.reach.functions;
  std::vector<GeneratedCode> laws;
  for (const fs::path& file : project.sources) {
    if (text::lower_case(file.extension().string()) != ".c" ||
        !called.contains(file.stem().string() + "_Update"))
      continue;
    try {
      if (auto code = read_generated_code(file)) laws.push_back(std::move(*code));
    } catch (const design::InputError&) {
      continue;  // Its own initialiser loads the words, whatever they are.
    }
  }
  std::vector<DcdtHeader> headers;
  for (const fs::path& file : files_under(
           project.folder, [](const std::string& name) { return name.ends_with("_dcdt.h"); })) {
    const std::vector<std::string>& read = program.instance->program().files();
    const bool included = std::ranges::any_of(read, [&](const std::string& each) {
      return fs::path(each).filename() == file.filename();
    });
    try {
      DcdtHeader header = read_dcdt_header(file);
      if (included && called.contains(fmt::format("SMPS_Controller{}Update", header.kind)))
        headers.push_back(std::move(header));
    } catch (const design::InputError&) {
      continue;  // The project's own header, with a like name.
    }
  }
  if (laws.size() + headers.size() > 1)
    draft.note(
        "It runs several compensators. To verify one alone, run `init` on its .dcld file or "
        "*_dcdt.h header.");
  if (laws.size() + headers.size() != 1) return;
  if (!headers.empty()) return describe_dcdt_law(draft, headers[0]);
  const FunctionOutline* update = graph.find(laws[0].prefix + "_Update");
  if (update == nullptr || update->line != 0) return;
  const AssemblyText assembly = read_assembly(update->file);
  const Tokens* body = assembly.routine('_' + update->name);
  if (body == nullptr) return;
  if (const auto& law = laws[0].law) describe_law(draft, *law, laws[0], *body);
  for (const Cell& cell : program.cells()) {
    const Member role = member_role(cell.name);
    if (cell.name.starts_with(laws[0].prefix + '.') && !mentions(cell.name, {"alt"}) &&
        (role == Member::min_output || role == Member::max_output))
      draft.set("[pwm]", {role == Member::min_output ? "min" : "max",
                          std::to_string(program.instance->read(cell.location)),
                          "as start-up code sets it"});
  }
  if (zeroes_below_minimum(*body)) allow_zero_duty(draft);
}

}  // namespace

void start_from_project(Draft& draft, const fs::path& folder) {
  const MplabProject project = choose_project(draft, folder);
  c_frontend::Build build;
  build.sources = project.sources;
  build.include_dirs = project.include_dirs;
  build.defines = project.defines;
  build.part = project.device;
  build.wide = project.device.starts_with("dsPIC33A");
  build.family = dspic::parse_family(project.device).value_or(dspic::Family::k33C);
  const CallGraph graph = read_sources(draft, build);
  const Choice choice = choose_entry(draft, folder, build, graph);
  ask_for_law(draft);
  describe_generated_law(draft, project, graph, choice.program);
  draft.comment_out_loop();
  add_kernel_table(draft, build, choice);
  add_setup_and_ports(draft, choice);
}

}  // namespace preflash::starter
