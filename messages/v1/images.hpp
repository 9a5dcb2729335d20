// The images that an engine has. A request may leave `engine` out if there is only one.

#pragma once

#include "replies.hpp"

namespace curfew::v1 {

struct image {
  static constexpr std::string_view name = "image";
  std::string name_;
  std::string engine;
  /// "ready", or else "downloading", "building" or "unpacking".
  std::string state;
  /// Its size. Until it is ready, how far that step has come.
  std::uint64_t bytes = 0;
  /// Of that step, if it is known.
  std::optional<std::uint64_t> total_bytes;
  std::optional<instant> created_at;
};
BOOST_DESCRIBE_STRUCT(image, (), (name_, engine, state, bytes, total_bytes, created_at))

struct image_page {
  static constexpr std::string_view name = "image_page";
  std::vector<image> images;
  std::optional<std::string> next_cursor;
};
BOOST_DESCRIBE_STRUCT(image_page, (), (images, next_cursor))

struct list_images {
  static constexpr std::string_view name = "list_images";
  using reply = image_page;
  std::optional<std::string> engine;
  std::optional<std::uint64_t> limit;
  std::optional<std::string> cursor;

  void limits(auto&& field) const {
    field(engine, must_be::name{});
    field(limit, must_be::page_size{});
    field(cursor, must_be::name{1024});
  }
};
BOOST_DESCRIBE_STRUCT(list_images, (), (engine, limit, cursor))

/// Answered once the image is ready. The credentials are for this pull alone, and are not stored.
struct pull_image {
  static constexpr std::string_view name = "pull_image";
  using reply = done;
  std::string name_;
  std::optional<std::string> engine;
  std::optional<std::string> username;
  std::optional<std::string> password;

  void limits(auto&& field) const {
    field(name_, must_be::name{});
    field(engine, must_be::name{});
    field(username, must_be::name{});
    field(password, must_be::text{});
  }
};
BOOST_DESCRIBE_STRUCT(pull_image, (), (name_, engine, username, password))

/// `content` is a tar archive: a root file system, or an image as OCI or Docker save one.
struct import_image {
  static constexpr std::string_view name = "import_image";
  using reply = done;
  std::string name_;
  std::optional<std::string> engine;
  std::string content;

  void limits(auto&& field) const {
    field(name_, must_be::name{});
    field(engine, must_be::name{});
    field(content, must_be::file_content{});
  }
};
BOOST_DESCRIBE_STRUCT(import_image, (), (name_, engine, content))

struct remove_image {
  static constexpr std::string_view name = "remove_image";
  using reply = done;
  std::string name_;
  std::optional<std::string> engine;

  void limits(auto&& field) const {
    field(name_, must_be::name{});
    field(engine, must_be::name{});
  }
};
BOOST_DESCRIBE_STRUCT(remove_image, (), (name_, engine))

} // namespace curfew::v1
