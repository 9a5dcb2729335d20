#include "tests/fuzz/files.hpp"

#include "app/adapters/kubernetes/kubeconfig.hpp"
#include "app/cli/snapshots/oci.hpp"
#include "app/cli/templates/context.hpp"
#include "app/engine/host.hpp"
#include "app/formats/text/input_error.hpp"
#include "messages/errors.hpp"
#include "store/directory/keyring.hpp"
#include "store/io/failure.hpp"

#include <fstream>

namespace curfew::fuzz {
namespace {

namespace fs = std::filesystem;

/// It goes with the process.
struct build_directory {
  build_directory() { create_directory(path); }
  build_directory(const build_directory&) = delete;
  build_directory& operator=(const build_directory&) = delete;
  ~build_directory() { remove_all(path); }

  fs::path path = fs::temp_directory_path() / ("curfew-fuzz-" + posix::random_name());
};

void dockerfile(std::string_view input) {
  static const build_directory directory;
  const auto file = directory.path / ".dockerignore";
  std::ofstream{file, std::ios::binary} << input;
  try {
    std::vector<cli::copied_file> kept;
    cli::build_context{directory.path, directory.path / "Dockerfile"}.collect(directory.path, kept);
  } catch (const input_error&) {
  } catch (const problem_error&) {
  }
  try {
    const v1::string_map variables{{"A", "$B 'c"}, {"EMPTY", ""}};
    for (const auto& step : cli::read_dockerfile(file))
      step.keyword == "ENV" || step.keyword == "ARG" ? void(step.assignments(variables))
                                                     : void(step.command());
  } catch (const input_error&) {
  }
}

void kubeconfig(std::string_view input) {
  scratch_file file;
  file.write(input);
  try {
    const auto access = kubernetes::read_access({.kubeconfig = file.path()});
    require(access.user.certificate.empty() == access.user.key.empty() &&
                !access.prefix.ends_with('/'),
            "a kubeconfig that is taken is usable");
  } catch (const input_error&) {
  }
}

using named_files = std::vector<std::pair<std::string, std::string>>;

/// Without the zeros that pad it, which would be most of what a fuzzer changes.
std::string archive_of(const named_files& files) {
  std::string bytes;
  tar::archive_writer out{[&](std::string_view piece) { bytes += piece; }};
  for (const auto& [name, content] : files) {
    out.begin_file(name, content.size());
    out.write(content);
  }
  out.finish();
  constexpr std::size_t block = 512;
  return bytes.substr(0, (bytes.find_last_not_of('\0') / block + 1) * block);
}

/// Any change to a tar header fails its checksum. So the input is lines, each a file's name and its
/// content, or an empty one that ends a layer. The first three are the image's own files.
void image(std::string_view input) {
  named_files outer;
  named_files layer;
  std::istringstream lines{std::string{input}};
  scratch_file file;
  scratch_file root;
  try {
    for (std::string name, content; std::getline(lines, name) && std::getline(lines, content);)
      if (name.empty())
        outer.emplace_back(content, archive_of(std::exchange(layer, {})));
      else
        (outer.size() < 3 ? outer : layer).emplace_back(name, content);
    file.write(archive_of(outer));
    cli::read_image(file.path(), root);
  } catch (const problem_error&) {
  }
}

void keyring(std::string_view input) {
  static const store::keyring own{std::string(store::keyring::min_length, 'k')};
  static const auto sealed = own.seal({}, {{"name", "value"}});
  const auto changed = std::string{sealed}.replace(sealed.size() / 2, input.size(), input);
  require(!own.open({}, input) && own.open({}, changed).has_value() == (changed == sealed),
          "only what was sealed opens");
  try {
    const store::keyring given{input};
    require(store::keyring{given.text()}.ids() == given.ids(), "keys read as they are written");
  } catch (const store::failure&) {
  }
}

} // namespace

target dockerfile_target() {
  return {dockerfile,
          {"ARG B=${A:-\"d\"}\nFROM a\nENV C='$B' \\\n D=${B:+$A}\nCOPY --chown=u a b\nCMD [\"a\"]",
           "**/a\n!b/[c-d]?\n\\*"}};
}

target kubeconfig_target() {
  return {kubeconfig,
          {"current-context: a\ncontexts: [{name: a, context: {cluster: a, user: a}}]\n"
           "clusters: [{name: a, cluster: {server: 'https://a:1/b/'}}]\n"
           "users:\n- name: a\n  user: {token: t, exec: {command: c, apiVersion: v, args: [a]}}"}};
}

target image_target() {
  const auto config = "c\n{\"architecture\":\"" + engine::architecture() + "\"}\n";
  return {image,
          {config + "manifest.json\n[{\"Config\":\"c\",\"Layers\":[\"1\",\"2\"]}]\nx\n\n"
                    "a/b\n1\n\n1\na/.wh.b\n\na/.wh..wh..opq\n\nd\n2\n\n2\n",
           config + "index.json\n{\"manifests\":[{\"digest\":\"m\"}]}\n"
                    "blobs/m\n{\"config\":{\"digest\":\"c\"},\"layers\":[]}\n"}};
}

target keyring_target() {
  return {keyring, {std::string(store::keyring::min_length, 'a') + " \r\n\n"}};
}

} // namespace curfew::fuzz
