#pragma once

#include "app/engine/image_sources.hpp"
#include "app/engine/pool.hpp"

#include <condition_variable>
#include <mutex>

namespace curfew::engine {

/// Its layers are unpacked on top of each other, in a subvolume. It never changes.
struct image {
  image_config config;
  std::uint64_t bytes = 0;
  v1::instant created_at;
  /// Not stored.
  fs::path subvolume;

  [[nodiscard]] fs::path root() const { return subvolume / "root"; }
};
BOOST_DESCRIBE_STRUCT(image, (), (config, bytes, created_at))

/// An image stays for as long as it has a name or one of these.
using image_ptr = std::shared_ptr<const image>;

/// For any thread. An image gets its name only once all of it is on disk, so a crash leaves nothing
/// but subvolumes that `collect` deletes. Calls throw `problem_error` or `std::runtime_error`.
class image_store {
public:
  explicit image_store(const pool& storage);

  /// Null if there is none.
  [[nodiscard]] image_ptr named(const std::string& name) const;
  [[nodiscard]] image_ptr with_id(const std::string& id) const;
  [[nodiscard]] std::vector<v1::image> list() const;

  void pull(v1::pull_image wanted);
  /// `receive` writes the archive to the file that it is given.
  void import(const std::string& name, const std::function<void(const fs::path&)>& receive);
  /// The same for a root file system, which gets no name.
  image_ptr import_unnamed(const std::function<void(const fs::path&)>& receive);
  void remove(const std::string& name);

  /// Deletes the images that nothing refers to. Returns whether there were any.
  bool collect();

private:
  using source =
      std::function<std::optional<packed_image>(const fs::path& scratch, const progress_listener&)>;

  /// One at a time for each name.
  void add(const std::string& name, std::string_view state, const source& fetch);
  /// Null if there is nothing to fetch. A failure leaves nothing.
  image_ptr make(const source& fetch, const progress_listener& note);
  void unpack(const packed_image& packed, image& target, const progress_listener& note) const;
  void give_name(const std::string& name, const image_ptr& made);

  const pool& pool_;
  fs::path subvolumes_ = pool_.directory("images");
  /// Links to those, which can be removed from a pool that is full.
  fs::path names_ = pool_.directory("names");
  mutable std::mutex mutex_;
  std::condition_variable finished_;
  std::map<std::string, image_ptr> by_id_;
  std::map<std::string, image_ptr> by_name_;
  std::map<std::string, v1::image> under_way_;
};

} // namespace curfew::engine
