#include "mplab_project.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <pugixml.hpp>
#include <set>

#include "preflash/design/error.hpp"
#include "preflash/text/text.hpp"
#include "source_text.hpp"

namespace preflash::starter {
namespace {

namespace fs = std::filesystem;

constexpr int kMostEntriesVisited = 200'000;
constexpr int kDeepestFolder = 32;
constexpr int kDeepestLibraryProject = 3;

/// The path as Windows finds it: with either slash, and in any letter case.
std::optional<fs::path> on_disk(const fs::path& start, std::string spelt) {
  std::replace(spelt.begin(), spelt.end(), '\\', '/');
  fs::path found = spelt.starts_with('/') ? fs::path("/") : start;
  std::error_code error;
  for (const fs::path& part : fs::path(spelt).relative_path().lexically_normal()) {
    if (part.empty() || part == ".") continue;
    if (exists(found / part, error)) {
      found /= part;
      continue;
    }
    std::set<fs::path> alike;
    for (fs::directory_iterator entry(found, error), end; !error && entry != end;
         entry.increment(error)) {
      if (text::lower_case(entry->path().filename().string()) == text::lower_case(part.string()))
        alike.insert(entry->path());
    }
    if (alike.empty()) return std::nullopt;
    found = *alike.begin();
  }
  const fs::path tidy = found.lexically_normal();
  return equivalent(tidy, found, error) ? tidy : found;
}

/// A path with a drive letter names its author's disk. Its longest end that lies in the project, or
/// beside it, is the same file. A bare name could be another file's, so it takes a folder too.
std::optional<fs::path> moved_here(const fs::path& project, const std::string& spelt) {
  if (spelt.size() < 3 || spelt[1] != ':') return std::nullopt;
  for (std::size_t slash = 2; slash < spelt.find_last_of("/\\") && slash < spelt.size();
       slash = spelt.find_first_of("/\\", slash + 1)) {
    for (const char* start : {".", ".."}) {
      if (auto found = on_disk(project, start + spelt.substr(slash))) return found;
    }
  }
  return std::nullopt;
}

/// MPLAB X separates the items of a list by `;`, and may quote one that has a space.
std::vector<std::string> list_items(std::string_view list, char separator = ';') {
  std::vector<std::string> items(1);
  bool quoted = false;
  for (const char c : list) {
    quoted = quoted != (c == '"');
    if (c == separator && !quoted) {
      items.emplace_back();
    } else {
      items.back() += c;
    }
  }
  for (std::string& item : items) item = std::string(text::trim(item));
  std::erase(items, "");
  return items;
}

std::string unquoted(std::string path) {
  std::erase(path, '"');
  return path;
}

void load_xml(const fs::path& file, pugi::xml_document& document) {
  const std::string bytes = text::read_text(file, dspic::kMaxSourceBytes);
  const pugi::xml_parse_result result =
      document.load_buffer(bytes.data(), bytes.size(),
                           pugi::parse_default | pugi::parse_trim_pcdata, pugi::encoding_utf8);
  if (result) return;
  const auto end = bytes.begin() + std::clamp<std::ptrdiff_t>(result.offset, 0, std::ssize(bytes));
  throw design::InputError(
      {file.string(), 1 + static_cast<int>(std::count(bytes.begin(), end, '\n'))},
      fmt::format("this is not XML as MPLAB X saves it: {}", result.description()));
}

/// MPLAB X keeps the number of the active configuration in a file that is seldom shared.
std::size_t active_configuration(const fs::path& folder) {
  const auto file = on_disk(folder, "nbproject/private/configurations.xml");
  pugi::xml_document document;
  try {
    if (file) load_xml(*file, document);
  } catch (const design::InputError&) {
    return 0;
  }
  return document.child("configurationDescriptor").child("defaultConf").text().as_uint();
}

class ProjectReader {
 public:
  ProjectReader(MplabProject& project, fs::path folder, int depth)
      : project_(project), folder_(std::move(folder)), depth_(depth) {}

  void read(const std::string& wanted) {
    const fs::path file = on_disk(folder_, "nbproject/configurations.xml")
                              .value_or(folder_ / "nbproject/configurations.xml");
    pugi::xml_document document;
    load_xml(file, document);
    const pugi::xml_node root = document.child("configurationDescriptor");
    const pugi::xml_node conf = choose(file, root, wanted);
    if (depth_ == 0) project_.device = conf.child("toolsSet").child_value("targetDevice");
    for (const pugi::xml_node item : conf.children("item")) read_item(item);
    add_items(root, 0);
    for (const pugi::xml_node tool : conf.children()) read_tool(tool);
    add_libraries(conf.child("compileType").child("linkerTool").child("linkerLibItems"));
  }

 private:
  pugi::xml_node choose(const fs::path& file, pugi::xml_node root, const std::string& wanted) {
    std::vector<pugi::xml_node> all;
    std::vector<std::string> names;
    for (const pugi::xml_node conf : root.child("confs").children("conf")) {
      all.push_back(conf);
      names.emplace_back(conf.attribute("name").value());
    }
    if (all.empty())
      throw design::InputError({file.string()}, "it has no configuration: no <conf> in <confs>");
    auto index = wanted.empty()
                     ? active_configuration(folder_)
                     : static_cast<std::size_t>(std::ranges::find(names, wanted) - names.begin());
    if (index >= all.size() && !wanted.empty() && depth_ == 0) {
      throw design::InputError({file.string()},
                               fmt::format("it has no configuration `{}`; there are: {}", wanted,
                                           fmt::join(names, ", ")));
    }
    if (index >= all.size()) index = 0;
    if (depth_ == 0) {
      project_.configuration = names[index];
      names.erase(names.begin() + static_cast<std::ptrdiff_t>(index));
      project_.other_configurations = names;
    }
    return all[index];
  }

  static std::string key_of(std::string path) {
    std::replace(path.begin(), path.end(), '\\', '/');
    return text::lower_case(fs::path(path).lexically_normal().generic_string());
  }

  void read_item(pugi::xml_node item) {
    const std::string path = item.attribute("path").value();
    if (item.attribute("ex").as_bool()) {
      excluded_.insert(key_of(path));
    } else if (item.attribute("overriding").as_bool()) {
      project_.own_options.push_back(path);
    }
  }

  void add_path(const std::string& spelt, bool is_folder, std::vector<fs::path>& paths) {
    auto found = on_disk(folder_, spelt);
    if (!found) found = moved_here(folder_, spelt);
    std::error_code error;
    if (!found || !(is_folder ? is_directory(*found, error) : is_regular_file(*found, error))) {
      if (std::ranges::count(project_.missing, spelt) == 0) project_.missing.push_back(spelt);
    } else if (std::ranges::count(paths, *found) == 0) {
      paths.push_back(*found);
    }
  }

  void add_items(pugi::xml_node folder, int depth) {
    if (depth > kDeepestFolder || !folder.attribute("projectFiles").as_bool(true)) return;
    for (const pugi::xml_node child : folder.children()) {
      const std::string_view tag = child.name();
      if (tag == "logicalFolder") add_items(child, depth + 1);
      if (tag != "itemPath") continue;
      const std::string key = key_of(child.child_value());
      const fs::path kind = fs::path(key).extension();
      if ((kind == ".c" || kind == ".s" || kind == ".a" || kind == ".o") &&
          !excluded_.contains(key))
        add_path(child.child_value(), false, project_.sources);
    }
  }

  void define(const std::string& macro) {
    const std::size_t equals = macro.find('=');
    const std::string name(text::trim(macro.substr(0, equals)));
    if (!is_name(name)) return;
    std::erase_if(project_.defines, [&](const auto& known) { return known.first == name; });
    project_.defines.emplace_back(name,
                                  equals == std::string::npos ? "1" : macro.substr(equals + 1));
  }

  /// The compiler's, the assembler's and the linker's options are all under a tag that starts C30.
  void read_tool(pugi::xml_node tool) {
    if (!std::string_view(tool.name()).starts_with("C30")) return;
    for (const pugi::xml_node property : tool.children("property")) {
      const std::string_view key = property.attribute("key").value();
      for (const std::string& item : list_items(property.attribute("value").value())) {
        if (key.find("include-directories") != std::string_view::npos)
          add_path(unquoted(item), true, project_.include_dirs);
        if (key == "preprocessor-macros" || key.ends_with("glb-macros") ||
            key == "assembler-symbols")
          define(item);
        if (key == "extra-lib-directories") library_dirs_.push_back(unquoted(item));
        if (key == "input-libraries") library_names_.push_back(unquoted(item));
      }
    }
    for (const std::string& option :
         list_items(tool.child("appendMe").attribute("value").value(), ' ')) {
      if (option.starts_with("-D")) define(option.substr(2));
      if (option.starts_with("-I") && option.size() > 2)
        add_path(unquoted(option.substr(2)), true, project_.include_dirs);
    }
  }

  void add_libraries(pugi::xml_node items) {
    for (const pugi::xml_node item : items.children("linkerLibFileItem"))
      add_path(item.child_value(), false, project_.sources);
    for (const pugi::xml_node item : items.children("linkerLibProjectItem")) {
      const pugi::xml_node artifact = item.child("makeArtifact");
      const std::string path = artifact.attribute("PL").value();
      const auto library = on_disk(folder_, path);
      if (!library || !on_disk(*library, "nbproject/configurations.xml")) {
        project_.missing.push_back(path);
      } else if (depth_ < kDeepestLibraryProject && libraries_read_.insert(*library).second) {
        ProjectReader(project_, *library, depth_ + 1).read(artifact.attribute("CN").value());
      }
    }
    // One that is not found is the compiler's own, such as libq.
    for (const std::string& name : library_names_) {
      for (const std::string& folder : library_dirs_) {
        for (const char* ending : {"-elf.a", ".a"}) {
          const std::string path = fmt::format("{}/lib{}{}", folder, name, ending);
          if (on_disk(folder_, path)) add_path(path, false, project_.sources);
        }
      }
    }
  }

  MplabProject& project_;
  fs::path folder_;
  int depth_;
  std::set<std::string> excluded_;
  std::set<fs::path> libraries_read_;
  std::vector<std::string> library_dirs_, library_names_;
};

}  // namespace

std::vector<fs::path> files_under(const fs::path& folder, bool (*wanted)(const std::string&)) {
  std::vector<fs::path> found;
  std::error_code error;
  int visited = 0;
  for (fs::recursive_directory_iterator
           entry(folder, fs::directory_options::skip_permission_denied, error),
       end;
       !error && entry != end && ++visited < kMostEntriesVisited; entry.increment(error)) {
    const std::string name = text::lower_case(entry->path().filename().string());
    if (name.starts_with('.')) entry.disable_recursion_pending();
    std::error_code ignored;
    if (wanted(name) && entry->is_regular_file(ignored)) found.push_back(entry->path());
  }
  std::ranges::sort(found);
  return found;
}

std::vector<fs::path> find_projects(const fs::path& folder) {
  if (on_disk(folder, "nbproject/configurations.xml")) return {folder};
  std::vector<fs::path> projects;
  for (const fs::path& file :
       files_under(folder, [](const std::string& name) { return name == "configurations.xml"; })) {
    const fs::path above = (file.parent_path() / "").lexically_normal().parent_path();
    if (text::lower_case(above.filename().string()) == "nbproject")
      projects.push_back((above / "..").lexically_normal());
  }
  std::ranges::sort(projects, {}, [](const fs::path& path) {
    return std::pair(std::distance(path.begin(), path.end()), path);
  });
  return projects;
}

fs::path project_around(const fs::path& file) {
  fs::path own = absolute(file).lexically_normal().parent_path();
  for (fs::path folder = own; folder.has_relative_path(); folder = folder.parent_path()) {
    std::error_code error;
    if (is_directory(folder / "nbproject", error)) return folder;
  }
  return own;
}

MplabProject read_project(const fs::path& folder, const std::string& configuration) {
  MplabProject project;
  project.folder = folder;
  ProjectReader(project, folder, 0).read(configuration);
  // MPLAB X defines this, so that code can tell the configurations apart.
  const std::string macro = "XPRJ_" + project.configuration;
  if (!project.other_configurations.empty() && is_name(macro))
    project.defines.emplace_back(macro, project.configuration);
  return project;
}

}  // namespace preflash::starter
