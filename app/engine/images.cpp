#include "app/engine/images.hpp"

#include "app/engine/layers.hpp"
#include "messages/errors.hpp"

#include <boost/algorithm/string/replace.hpp>
#include <fmt/format.h>
#include <re2/re2.h>

#include <numeric>

namespace curfew::engine {
namespace {

/// One spelling for all the names that Docker takes for the same.
std::string canonical_name(std::string name) {
  constexpr std::size_t longest = 240;
  static const RE2 form{
      R"(([\w][\w.-]*(:\d+)?/)?[a-z0-9][a-z0-9._/-]*(:\w[\w.-]*)?(@sha256:[0-9a-f]{64})?)"};
  static const RE2 implied{"^docker\\.io/(library/)?|:latest$"};
  if (name.size() > longest || !RE2::FullMatch(name, form))
    throw problem_error{errors::invalid_field(
        "name", fmt::format(R"(must be an image's name of up to {} bytes, such as "debian:12" or )"
                            R"("registry.example.com/team/tools")",
                            longest))};
  RE2::GlobalReplace(&name, implied, "");
  return name;
}

std::string link_name(const std::string& name) {
  return boost::replace_all_copy(name, "/", "%");
}

} // namespace

image_store::image_store(const pool& storage) : pool_{storage} {
  for (const auto& entry : fs::directory_iterator{subvolumes_}) {
    auto found = tagged::decode<image>(read_file(entry.path() / "image")).value_or(image{});
    found.subvolume = entry;
    by_id_[entry.path().filename()] = std::make_shared<image>(std::move(found));
  }
  for (const auto& link : fs::directory_iterator{names_})
    if (const auto name = link.path().filename().string(); !name.starts_with('.'))
      by_name_[boost::replace_all_copy(name, "%", "/")] = with_id(read_symlink(link).filename());
  std::erase_if(by_name_, [](const auto& one) { return !one.second; });
}

image_ptr image_store::named(const std::string& name) const {
  const std::scoped_lock lock{mutex_};
  const auto found = by_name_.find(canonical_name(name));
  return found != by_name_.end() ? found->second : nullptr;
}

image_ptr image_store::with_id(const std::string& id) const {
  const std::scoped_lock lock{mutex_};
  const auto found = by_id_.find(id);
  return found != by_id_.end() ? found->second : nullptr;
}

std::vector<v1::image> image_store::list() const {
  const std::scoped_lock lock{mutex_};
  std::vector<v1::image> all;
  all.reserve(by_name_.size() + under_way_.size());
  for (const auto& [name, one] : by_name_)
    all.push_back({name, "", "ready", one->bytes, {}, one->created_at});
  for (const auto& [name, progress] : under_way_)
    all.push_back(progress);
  return all;
}

void image_store::pull(v1::pull_image wanted) {
  const auto name = wanted.name_ = canonical_name(wanted.name_);
  add(name, is_stock_image(name) ? "building" : "downloading",
      [&](const fs::path& scratch, const progress_listener& note) {
        const auto known = named(name);
        if (is_stock_image(name))
          return known ? std::nullopt : std::optional{build_stock(name, scratch, note)};
        return download(wanted, known ? known->config.digest : "", scratch, note);
      });
}

void image_store::import(const std::string& name,
                         const std::function<void(const fs::path&)>& receive) {
  add(canonical_name(name), "downloading", [&](const fs::path& scratch, const progress_listener&) {
    receive(scratch / "archive");
    return open_archive(scratch / "archive", scratch);
  });
}

image_ptr image_store::import_unnamed(const std::function<void(const fs::path&)>& receive) {
  return make(
      [&](const fs::path& scratch, const progress_listener&) {
        receive(scratch / "archive");
        if (kind_of_archive(scratch / "archive") != archive_kind::root_file_system)
          throw problem_error{errors::invalid_request(
              "this is an image, and not a root file system; use curfew snapshots import")};
        return packed_image{.layers = {scratch / "archive"}};
      },
      [](auto...) {});
}

void image_store::add(const std::string& name, std::string_view state, const source& fetch) {
  const progress_listener note = [&](std::string_view step, auto bytes, auto total) {
    const std::scoped_lock lock{mutex_};
    under_way_[name] = {name, "", std::string{step}, bytes, total};
  };
  {
    std::unique_lock lock{mutex_};
    finished_.wait(lock, [&] { return !under_way_.contains(name); });
    under_way_[name] = {name, "", std::string{state}};
  }
  std::exception_ptr failure;
  try {
    if (const auto made = make(fetch, note))
      give_name(name, made);
  } catch (const std::exception&) {
    failure = std::current_exception();
  }
  {
    const std::scoped_lock lock{mutex_};
    under_way_.erase(name);
  }
  finished_.notify_all();
  collect();
  if (failure)
    std::rethrow_exception(failure);
}

image_ptr image_store::make(const source& fetch, const progress_listener& note) {
  const auto scratch = subvolumes_ / random_name();
  image made{.subvolume = subvolumes_ / random_name()};
  try {
    create_subvolume(scratch);
    const auto packed = fetch(scratch, note);
    if (packed)
      unpack(*packed, made, note);
    pool_.delete_subvolume(scratch);
    const std::scoped_lock lock{mutex_};
    return packed ? by_id_[made.subvolume.filename()] = std::make_shared<image>(made) : nullptr;
  } catch (const std::exception&) {
    pool_.delete_subvolume(scratch);
    pool_.delete_subvolume(made.subvolume);
    pool_.reclaim();
    throw;
  }
}

void image_store::unpack(const packed_image& packed, image& target,
                         const progress_listener& note) const {
  const auto total =
      std::transform_reduce(packed.layers.begin(), packed.layers.end(), std::uint64_t{},
                            std::plus{}, [](auto& one) { return file_size(one); });
  create_subvolume(target.subvolume);
  make_root_directory(target.root());
  for (std::uint64_t done = 0; const auto& layer : packed.layers) {
    target.bytes += apply_layer(layer, target.root(),
                                [&](std::uint64_t read) { note("unpacking", done + read, total); });
    done += file_size(layer);
  }
  target.config = packed.config;
  target.created_at = std::chrono::floor<v1::milliseconds>(std::chrono::system_clock::now());
  write_file(target.subvolume / "image", tagged::encode(target));
  pool_.sync();
}

void image_store::give_name(const std::string& name, const image_ptr& made) {
  {
    const std::scoped_lock lock{mutex_};
    const auto id = made->subvolume.filename();
    fs::remove(names_ / ".new");
    create_symlink("../images" / id, names_ / ".new");
    rename(names_ / ".new", names_ / link_name(name));
    by_name_[name] = made;
  }
  pool_.sync();
}

void image_store::remove(const std::string& name) {
  {
    const std::scoped_lock lock{mutex_};
    const auto known = canonical_name(name);
    if (!fs::remove(names_ / link_name(known)))
      throw problem_error{errors::not_found("the engine has no image " + name)};
    by_name_.erase(known);
  }
  collect() ? pool_.reclaim() : pool_.sync();
}

bool image_store::collect() {
  const std::scoped_lock lock{mutex_};
  return std::erase_if(by_id_, [this](const auto& one) {
           const bool is_unused = one.second.use_count() == 1;
           if (is_unused)
             pool_.delete_subvolume(one.second->subvolume);
           return is_unused;
         }) > 0;
}

} // namespace curfew::engine
