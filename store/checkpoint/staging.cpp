#include "store/checkpoint/staging.hpp"

#include "store/io/failure.hpp"
#include "store/state/stored_layouts.hpp"

template <>
struct curfew::tagged::layout<curfew::store::changes> {
  static void each(auto& x, auto&& field) {
    field(1, x.sessions);
    field(2, x.nonces);
    field(3, x.quotas);
    field(4, x.owned);
    field(5, x.users);
    field(6, x.history);
    field(7, x.usage);
  }
};

namespace curfew::store {
namespace {

/// A page, less LMDB's header. Longer values need adjacent free pages, which are slow to find.
constexpr std::size_t staged_row_bytes = 4080;

} // namespace

void each_staged_row(const changes& next, const std::function<void(std::string_view)>& visit) {
  std::string row;
  tagged::layout<changes>::each(next, [&](tagged::number field, const auto& records) {
    for (const auto& record : records) {
      const auto before = row.size();
      protozero::pbf_writer out{row};
      tagged::write(out, field, record);
      if (before > 0 && row.size() > staged_row_bytes) {
        visit(std::string_view{row}.substr(0, before));
        row.erase(0, before);
      }
    }
  });
  if (!row.empty())
    visit(row);
}

void read_staged_row(std::string_view row, changes& into) try {
  for (protozero::pbf_reader in{row.data(), row.size()}; in.next();) {
    bool is_known = false;
    tagged::layout<changes>::each(into, [&]<class Map>(tagged::number field, Map& records) {
      if (is_known || field != in.tag())
        return;
      std::pair<typename Map::key_type, typename Map::mapped_type> entry;
      tagged::read(in, entry);
      records.insert(std::move(entry));
      is_known = true;
    });
    if (!is_known)
      in.skip();
  }
} catch (const protozero::exception&) {
  throw damage{"the store is damaged: cannot decode a staged change"};
}

} // namespace curfew::store
