// What can be searched for, and the signals about it that everybody shares.

#pragma once

#include "replies.hpp"

namespace curfew::v1 {

/// The log and the checkpoint store it in these same bytes, always with its `created_at`.
struct item {
  static constexpr std::string_view name = "item";
  std::string id;
  std::optional<std::string> title;
  std::optional<std::string> text;
  std::optional<std::string> creator;
  std::optional<std::string> format;
  std::vector<std::string> tags;
  std::optional<instant> created_at;
  std::vector<float> embedding;

  void limits(auto&& field) const {
    field(id, must_be::name{max_item_id});
    field(title, must_be::text{});
    field(text, must_be::text{std::size_t{1} << 20U});
    field(creator, must_be::text{max_label});
    field(format, must_be::text{max_label});
    field(tags, must_be::names{max_labels, max_label});
    field(created_at, must_be::date{});
    field(embedding, must_be::direction{});
  }
};
BOOST_DESCRIBE_STRUCT(item, (), (id, title, text, creator, format, tags, created_at, embedding))

struct written_count {
  static constexpr std::string_view name = "written_count";
  std::uint64_t written = 0;
};
BOOST_DESCRIBE_STRUCT(written_count, (), (written))

/// The signals of one type about one item. Velocities are in signals an hour.
struct signal_aggregate {
  double score = 0;
  std::uint64_t count = 0;
  std::uint64_t count_1h = 0;
  std::uint64_t count_24h = 0;
  std::uint64_t count_7d = 0;
  double velocity_1h = 0;
  double velocity_24h = 0;
  double velocity_7d = 0;
};
BOOST_DESCRIBE_STRUCT(signal_aggregate, (),
                      (score, count, count_1h, count_24h, count_7d, velocity_1h, velocity_24h,
                       velocity_7d))

struct item_signals {
  static constexpr std::string_view name = "item_signals";
  std::map<std::string, signal_aggregate> signals;
};
BOOST_DESCRIBE_STRUCT(item_signals, (), (signals))

/// What a user likes, as a direction among the embeddings.
struct preference {
  static constexpr std::string_view name = "preference";
  std::vector<float> vector;
  /// How often it has moved.
  std::uint64_t updates = 0;
};
BOOST_DESCRIBE_STRUCT(preference, (), (vector, updates))

struct put_items {
  static constexpr std::string_view name = "put_items";
  using reply = written_count;
  std::vector<item> items;

  void limits(auto&& field) const { field(items, must_be::batch{max_batch}); }
};
BOOST_DESCRIBE_STRUCT(put_items, (), (items))

struct get_item {
  static constexpr std::string_view name = "get_item";
  using reply = item;
  std::string id;

  void limits(auto&& field) const { field(id, must_be::name{max_item_id}); }
};
BOOST_DESCRIBE_STRUCT(get_item, (), (id))

struct delete_item {
  static constexpr std::string_view name = "delete_item";
  using reply = done;
  std::string id;

  void limits(auto&& field) const { field(id, must_be::name{max_item_id}); }
};
BOOST_DESCRIBE_STRUCT(delete_item, (), (id))

/// A signal that belongs to no session.
struct shared_signal {
  std::string type;
  std::string item;
  std::optional<double> weight;
  std::optional<std::string> user_id;
  std::optional<instant> at;
  std::optional<std::string> tenant;

  void limits(auto&& field) const {
    field(type, must_be::configured::signal_type);
    field(item, must_be::name{max_item_id});
    field(weight, must_be::weight{});
    field(user_id, must_be::name{});
    field(at, must_be::date{});
    field(tenant, must_be::configured::tenant);
  }
};
BOOST_DESCRIBE_STRUCT(shared_signal, (), (type, item, weight, user_id, at, tenant))

struct record_signals {
  static constexpr std::string_view name = "record_signals";
  using reply = written_count;
  std::vector<shared_signal> signals;

  void limits(auto&& field) const { field(signals, must_be::batch{max_batch}); }
};
BOOST_DESCRIBE_STRUCT(record_signals, (), (signals))

struct get_item_signals {
  static constexpr std::string_view name = "get_item_signals";
  using reply = item_signals;
  std::string id;

  void limits(auto&& field) const { field(id, must_be::name{max_item_id}); }
};
BOOST_DESCRIBE_STRUCT(get_item_signals, (), (id))

struct get_preference {
  static constexpr std::string_view name = "get_preference";
  using reply = preference;
  std::string user_id;
  std::optional<std::string> tenant;

  void limits(auto&& field) const {
    field(user_id, must_be::name{});
    field(tenant, must_be::configured::tenant);
  }
};
BOOST_DESCRIBE_STRUCT(get_preference, (), (user_id, tenant))

} // namespace curfew::v1
