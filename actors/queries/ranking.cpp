#include "actors/queries/ranking.hpp"

#include <boost/unordered/unordered_flat_map.hpp>

#include <algorithm>
#include <utility>

namespace curfew {
namespace {

constexpr auto better = [](const candidate& a, const candidate& b) {
  return a.score != b.score ? a.score > b.score : store::newer{}(a.item, b.item);
};

void score_by_rank(candidates& list) {
  constexpr double k = 60;
  std::ranges::sort(list, std::greater{}, &candidate::score);
  double rank = 0;
  double previous = 0;
  for (std::size_t i = 0; i < list.size(); ++i) {
    if (const auto score = list[i].score; std::exchange(previous, score) != score || i == 0)
      rank = static_cast<double>(i + 1);
    list[i].score = 1 / (k + rank);
  }
}

} // namespace

void keep_best(candidates& list, std::size_t count) {
  if (count < list.size()) {
    std::ranges::nth_element(list, list.begin() + static_cast<std::ptrdiff_t>(count), better);
    list.resize(count);
  }
  std::ranges::sort(list, better);
}

candidates fuse(candidates first, candidates second) {
  score_by_rank(first);
  score_by_rank(second);
  boost::unordered_flat_map<const store::entry*, std::size_t> positions{first.size()};
  for (std::size_t i = 0; i < first.size(); ++i)
    positions.emplace(first[i].item, i);
  for (const auto& next : second)
    if (const auto found = positions.find(next.item); found != positions.end())
      first[found->second].score += next.score;
    else
      first.push_back(next);
  return first;
}

candidates diversify(candidates list, std::size_t count, std::uint64_t cap) {
  keep_best(list, list.size());
  candidates page;
  candidates passed_over;
  boost::unordered_flat_map<std::string_view, std::uint64_t> taken;
  for (auto next = list.begin(); next != list.end() && page.size() < count; ++next) {
    const auto& creator = next->item->creator;
    (creator && !creator->empty() && ++taken[*creator] > cap ? passed_over : page).push_back(*next);
  }
  passed_over.resize(std::min(passed_over.size(), count - page.size()));
  page.insert(page.end(), passed_over.begin(), passed_over.end());
  return page;
}

} // namespace curfew
