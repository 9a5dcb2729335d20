#include "app/cli/snapshots/oci.hpp"

#include "app/engine/host.hpp"
#include "store/io/json_lookup.hpp"

#include <boost/json.hpp>
#include <fmt/format.h>

namespace curfew::cli {
namespace {

namespace json = boost::json;

/// Any other image's command is for running it by itself, and must not start in a sandbox.
constexpr std::string_view start_label = "curfew.start";
constexpr std::string_view blobs = "blobs/sha256/";

json::object config_document(const launch_config& config, const std::string& layer_digest) {
  json::array env;
  for (const auto& [name, value] : config.env)
    env.emplace_back(fmt::format("{}={}", name, value));
  json::object process{{"User", config.user}, {"WorkingDir", config.cwd}, {"Env", env}};
  if (!config.start.empty()) {
    process["Cmd"] = json::value_from(config.start);
    process["Labels"] = json::object{{start_label, "true"}};
  }
  return {{"architecture", engine::architecture()},
          {"os", "linux"},
          {"config", process},
          {"rootfs", {{"type", "layers"}, {"diff_ids", json::array{"sha256:" + layer_digest}}}}};
}

json::object descriptor_of(std::string_view type, const std::string& digest, std::uint64_t size) {
  return {{"mediaType", fmt::format("application/vnd.oci.image.{}", type)},
          {"digest", "sha256:" + digest},
          {"size", size}};
}

/// The files of an image's archive, by their names.
class image_files {
public:
  explicit image_files(const std::filesystem::path& file) {
    constexpr std::size_t most_files = 900;
    const tar::archive_reader source{file};
    while (auto* const entry = source.next()) {
      const auto name = tar::relative_name(archive_entry_pathname(entry));
      if (const auto* target = archive_entry_symlink(entry))
        links_[name] = (name.parent_path() / target).lexically_normal();
      else if (archive_entry_filetype(entry) == AE_IFREG)
        keep(name, source);
      if (files_.size() > most_files)
        tar::refuse("the archive", "has too many files for an OCI or a Docker archive");
    }
  }

  [[nodiscard]] bool has(const std::string& name) const { return files_.contains(name); }

  [[nodiscard]] const scratch_file& at(const std::string& name) const {
    const auto found = files_.find(links_.contains(name) ? links_.at(name) : name);
    if (found == files_.end())
      tar::refuse("the archive is not a whole OCI or Docker archive", "it lacks " + name);
    return found->second;
  }

  [[nodiscard]] json::value document(const std::string& name) const {
    std::string text;
    at(name).read([&](std::string_view piece) { text += piece; });
    json::error_code not_json;
    auto parsed = json::parse(text, not_json);
    if (not_json)
      tar::refuse(name, "is not JSON");
    return parsed;
  }

private:
  void keep(const std::string& name, const tar::archive_reader& source) {
    auto& kept = files_[name];
    sha256 digest;
    tar::read_content(source.get(), name, [&](std::string_view piece) {
      kept.write(piece);
      digest.add(piece);
    });
    if (name.starts_with(blobs) && name.substr(blobs.size()) != digest.finish())
      tar::refuse(name, "is damaged: it does not match its digest");
  }

  std::map<std::string, scratch_file> files_;
  std::map<std::string, std::string> links_;
};

struct manifest {
  std::string config;
  /// The lowest first.
  std::vector<std::string> layers;
};

manifest manifest_in(const image_files& files) {
  const auto only_one_of = [](const json::array& images) {
    if (images.size() != 1)
      tar::refuse("the archive", fmt::format("must hold one image, and has {}", images.size()));
    return images.front();
  };
  const auto blob_of = [](const json::value& described) {
    auto digest = text_at(described, "/digest");
    std::ranges::replace(digest, ':', '/');
    return "blobs/" + digest;
  };
  manifest found;
  if (files.has("manifest.json")) {
    const auto image = only_one_of(list_at(files.document("manifest.json"), ""));
    for (const auto& layer : list_at(image, "/Layers"))
      found.layers.push_back(text_at(layer, ""));
    found.config = text_at(image, "/Config");
    return found;
  }
  const auto image =
      files.document(blob_of(only_one_of(list_at(files.document("index.json"), "/manifests"))));
  for (const auto& layer : list_at(image, "/layers"))
    found.layers.push_back(blob_of(layer));
  found.config = blob_of(value_at(image, "/config"));
  return found;
}

/// Entries are numbered through all layers.
struct origin {
  std::size_t entry = 0;
  /// For a hard link, that is an earlier entry.
  std::size_t content = 0;
};

/// Removes what lies in the directory and comes from an entry before `first`.
void clear_earlier(std::map<std::string, origin>& paths, const std::filesystem::path& directory,
                   std::size_t first) {
  const auto prefix = (directory / "").string();
  for (auto next = paths.lower_bound(prefix);
       next != paths.end() && next->first.starts_with(prefix);)
    next = next->second.entry < first ? paths.erase(next) : std::next(next);
}

/// Where each path comes from in the end.
std::map<std::string, origin> final_entries(const std::vector<std::filesystem::path>& layers) {
  constexpr std::string_view whiteout = ".wh.";
  std::map<std::string, origin> paths;
  std::size_t number = 0;
  for (const auto& layer : layers) {
    const auto clear_below = [&, first = number](const std::filesystem::path& directory) {
      clear_earlier(paths, directory, first);
    };
    for (const tar::archive_reader source{layer}; auto* const entry = source.next(); ++number) {
      const auto path = tar::relative_name(archive_entry_pathname(entry));
      if (const auto last = path.filename().string(); last == ".wh..wh..opq") {
        clear_below(path.parent_path());
      } else if (last.starts_with(whiteout)) {
        const auto hidden = path.parent_path() / last.substr(whiteout.size());
        paths.erase(hidden);
        clear_below(hidden);
      } else {
        if (archive_entry_filetype(entry) != AE_IFDIR)
          clear_below(path);
        const auto* target = archive_entry_hardlink(entry);
        if (target != nullptr && !paths.contains(tar::relative_name(target)))
          tar::refuse(path.string(), "is a hard link to no file of the image");
        paths[path] = {number,
                       target != nullptr ? paths.at(tar::relative_name(target)).content : number};
      }
    }
  }
  return paths;
}

/// A file's content goes under the first of its names that are left, and the others link to that.
void merge_layers(const std::vector<std::filesystem::path>& layers, scratch_file& root) {
  std::map<std::size_t, std::map<std::size_t, std::string>> names_by_content;
  for (const auto& [path, from] : final_entries(layers))
    names_by_content[from.content][from.entry] = path;
  std::map<std::size_t, std::string> link_targets;
  tar::archive_writer out{[&](std::string_view piece) { root.write(piece); }};
  std::size_t number = 0;
  for (const auto& layer : layers)
    for (const tar::archive_reader source{layer}; auto* const entry = source.next(); ++number) {
      if (const auto found = names_by_content.find(number); found != names_by_content.end()) {
        const auto& [first, name] = *found->second.begin();
        if (first != number)
          archive_entry_copy_pathname(entry, name.c_str());
        for (auto link = std::next(found->second.begin()); link != found->second.end(); ++link)
          link_targets[link->first] = name;
      } else if (link_targets.contains(number)) {
        archive_entry_copy_hardlink(entry, link_targets.at(number).c_str());
      } else {
        continue;
      }
      // Its inode's number is made up, and may be that of a file in another layer.
      archive_entry_set_nlink(entry, 1);
      out.copy(entry, source.get());
    }
  out.finish();
}

} // namespace

void write_image(const scratch_file& root, const launch_config& config, const std::string& name,
                 const tar::archive_writer::sink& take) {
  tar::archive_writer out{take};
  const auto add = [&](const std::string& path, const std::string& content) {
    out.begin_file(path, content.size());
    out.write(content);
  };
  const auto add_blob = [&](std::string_view type, const json::object& document) {
    const auto text = serialize(document);
    add(std::string{blobs} + sha256::of(text), text);
    return descriptor_of(type, sha256::of(text), text.size());
  };
  sha256 hash;
  root.read([&](std::string_view piece) { hash.add(piece); });
  const auto digest = hash.finish();
  const auto described = config_document(config, digest);
  const json::array layers{descriptor_of("layer.v1.tar", digest, root.size())};
  auto image = add_blob("manifest.v1+json", {{"schemaVersion", 2},
                                             {"config", add_blob("config.v1+json", described)},
                                             {"layers", layers}});
  image["annotations"] = json::object{{"io.containerd.image.name", name}};
  add("oci-layout", R"({"imageLayoutVersion":"1.0.0"})");
  add("index.json", fmt::format(R"({{"schemaVersion":2,"manifests":[{}]}})", serialize(image)));
  add("manifest.json",
      fmt::format(R"([{{"Config":"{0}{1}","RepoTags":["{2}"],"Layers":["{0}{3}"]}}])", blobs,
                  sha256::of(serialize(described)), name, digest));
  out.begin_file(std::string{blobs} + digest, root.size());
  root.read([&](std::string_view piece) { out.write(piece); });
  out.finish();
}

launch_config read_image(const std::filesystem::path& file, scratch_file& root) {
  const image_files files{file};
  const auto listed = manifest_in(files);
  const auto described = files.document(listed.config);
  if (const auto found = text_at(described, "/architecture"); found != engine::architecture())
    tar::refuse("the image",
                fmt::format(R"(is for "{}", and not for "{}")", found, engine::architecture()));
  launch_config config{text_at(described, "/config/User"), text_at(described, "/config/WorkingDir"),
                       variables_at(described, "/config/Env")};
  if (text_at(described, fmt::format("/config/Labels/{}", start_label)) == "true")
    for (const auto& word : list_at(described, "/config/Cmd"))
      config.start.push_back(text_at(word, ""));
  std::vector<std::filesystem::path> layers(listed.layers.size());
  std::ranges::transform(listed.layers, layers.begin(),
                         [&](const std::string& name) { return files.at(name).path(); });
  merge_layers(layers, root);
  return config;
}

} // namespace curfew::cli
