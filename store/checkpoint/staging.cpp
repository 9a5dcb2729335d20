#include "store/checkpoint/staging.hpp"

#include "store/io/failure.hpp"
#include "store/state/stored_layouts.hpp"

namespace curfew::store {
namespace {

/// A page, less LMDB's header. Longer values need adjacent free pages, which are slow to find.
constexpr std::size_t staged_row_bytes = 4080;

/// The numbers are stored.
enum staged_field : tagged::number {
  a_session = 1,
  a_nonce,
  a_quota,
  a_resource,
  a_user,
  a_history_row,
  a_usage_row
};

template <class Map>
void read_entry(protozero::pbf_reader& in, Map& into) {
  std::pair<typename Map::key_type, typename Map::mapped_type> entry;
  tagged::read(in, entry);
  into.insert(std::move(entry));
}

} // namespace

void each_staged_row(const changes& next, const std::function<void(std::string_view)>& visit) {
  std::string row;
  const auto add = [&](staged_field field, const auto& records) {
    for (const auto& record : records) {
      const auto before = row.size();
      protozero::pbf_writer out{row};
      tagged::write(out, field, record);
      if (before > 0 && row.size() > staged_row_bytes) {
        visit(std::string_view{row}.substr(0, before));
        row.erase(0, before);
      }
    }
  };
  add(a_session, next.sessions);
  add(a_nonce, next.nonces);
  add(a_quota, next.quotas);
  add(a_resource, next.owned);
  add(a_user, next.users);
  add(a_history_row, next.history);
  add(a_usage_row, next.usage);
  if (!row.empty())
    visit(row);
}

void read_staged_row(std::string_view row, changes& into) try {
  for (protozero::pbf_reader in{row.data(), row.size()}; in.next();)
    switch (in.tag()) {
    case a_session:
      read_entry(in, into.sessions);
      break;
    case a_nonce:
      read_entry(in, into.nonces);
      break;
    case a_quota:
      read_entry(in, into.quotas);
      break;
    case a_resource:
      read_entry(in, into.owned);
      break;
    case a_user:
      read_entry(in, into.users);
      break;
    case a_history_row:
      read_entry(in, into.history);
      break;
    case a_usage_row:
      read_entry(in, into.usage);
      break;
    default:
      in.skip();
    }
} catch (const protozero::exception&) {
  throw damage{"the store is damaged: cannot decode a staged change"};
}

} // namespace curfew::store
