#pragma once

// An MPLAB X project, from its nbproject/configurations.xml.

#include <filesystem>
#include <string>
#include <vector>

#include "preflash/dspic_model/source.hpp"

namespace preflash::starter {

struct MplabProject {
  std::filesystem::path folder;
  std::string configuration;
  std::vector<std::string> other_configurations;
  std::string device;
  /// These exist, and are spelt as they are on disk. Sources include the libraries.
  std::vector<std::filesystem::path> sources, include_dirs;
  dspic::Defines defines;
  std::vector<std::string> missing;      ///< What the project names and the disk lacks.
  std::vector<std::string> own_options;  ///< Files with macros or include folders of their own.
};

/// The folder itself if it is a project, or else the projects under it, the nearest first.
std::vector<std::filesystem::path> find_projects(const std::filesystem::path& folder);

/// An empty `configuration` is the one that was last active. Throws design::InputError.
MplabProject read_project(const std::filesystem::path& folder, const std::string& configuration);

/// The project that a file lies in, or else the file's own folder.
std::filesystem::path project_around(const std::filesystem::path& file);

/// The files under a folder for which `wanted` holds, sorted. The search is bounded.
std::vector<std::filesystem::path> files_under(const std::filesystem::path& folder,
                                               bool (*wanted)(const std::string& lower_case_name));

}  // namespace preflash::starter
