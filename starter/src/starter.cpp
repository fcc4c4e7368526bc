#include "preflash/starter/starter.hpp"

#include "dcdt_header.hpp"
#include "entry_points.hpp"
#include "linked_program.hpp"
#include "mplab_project.hpp"
#include "powersmart.hpp"
#include "preflash/firmware/user_code.hpp"
#include "preflash/text/text.hpp"
#include "project.hpp"
#include "smps_library.hpp"

namespace preflash::starter {
namespace {

void start_from_file(Draft& draft, const std::filesystem::path& file) {
  const std::string kind = text::lower_case(file.extension().string());
  std::error_code error;
  if (is_directory(file, error)) return start_from_project(draft, file);
  if (text::lower_case(file.filename().string()) == "configurations.xml")
    return start_from_project(draft, project_around(file));
  if (!draft.request().configuration.empty())
    throw design::InputError({file.string()}, "--configuration goes with an MPLAB X project");
  if (kind == ".h") {
    start_from_dcdt_header(draft, file);
  } else if (kind == ".dcld" || kind == ".psproj") {
    start_from_dcld(draft, file);
  } else if (kind == ".elf") {
    start_from_elf(draft, file);
  } else if (kind == ".c") {
    if (start_from_generated_c(draft, file)) return;
    bind_likeliest(draft, file, c_routines(tokenise(dspic::read_source(file), false)), "");
  } else if (kind == ".s" || kind == ".asm") {
    const AssemblyText assembly = read_assembly(file);
    if (start_from_smps_library(draft, file, assembly) ||
        start_from_generated_assembly(draft, file, assembly))
      return;
    bind_likeliest(draft, file, assembly_routines(assembly), "");
  } else {
    throw design::InputError({file.string()},
                             exists(file, error) || file.has_extension()
                                 ? "`init` starts from a .dcld, .psproj, .s, .c or .elf file, a "
                                   "*_dcdt.h header, or the folder of an MPLAB X project"
                                 : "no such file or folder");
  }
}

}  // namespace

Starter make_starter(const StarterRequest& request) {
  Draft draft(request);
  if (request.firmware.empty()) {
    draft.add(
        {"",
         {},
         {"With no [kernel], Preflash scales and verifies its own kernel for this controller.",
          "To verify yours, run `preflash init` on its project folder, or its .dcld, .s, .c or "
          ".elf file."}});
  } else {
    properties::blaming({request.firmware.string()},
                        [&] { start_from_file(draft, request.firmware); });
  }
  return draft.finish();
}

}  // namespace preflash::starter
