// The peer of benchmarks/truncated.py: builds the paper's literal G_K, and runs LEMON's HowardMmc.
//
//   lemon_driver build FOLDER NODES K START   reads edges.u32; writes first.u32, successor.u32, label.u32
//   lemon_driver solve FOLDER WEIGHTS         prints the best cycle mean and the CPU seconds of the solve alone
//
// An edge's label is node * (K + 1) + age, for the visit that it leads to; age 0 means old.

#include <lemon/howard_mmc.h>
#include <lemon/static_graph.h>

#include <cstdint>
#include <cstdio>
#include <ctime>
#include <fstream>
#include <string>
#include <unordered_map>
#include <vector>

using Indices = std::vector<uint32_t>;

template <typename T>
std::vector<T> read(const std::string& path) {
  std::ifstream file(path, std::ios::binary | std::ios::ate);
  file.exceptions(std::ios::failbit);
  std::vector<T> items(file.tellg() / sizeof(T));
  file.seekg(0).read(reinterpret_cast<char*>(items.data()), items.size() * sizeof(T));
  return items;
}

void write(const std::string& path, const Indices& items) {
  std::ofstream file(path, std::ios::binary);
  file.exceptions(std::ios::failbit);
  file.write(reinterpret_cast<const char*>(items.data()), items.size() * sizeof(uint32_t));
}

// A state is one byte for each node's age, and a last one for the position.
void build(const std::string& folder, int nodes, int cap, int start) {
  const Indices ends = read<uint32_t>(folder + "/edges.u32");
  std::vector<Indices> neighbours(nodes);
  for (size_t i = 0; i < ends.size(); i += 2) neighbours[ends[i]].push_back(ends[i + 1]);

  std::vector<std::string> states{std::string(nodes, 1) + char(start)};
  std::unordered_map<std::string, uint32_t> numbers{{states[0], 0}};
  Indices first{0}, successor, label;
  for (size_t done = 0; done < states.size(); ++done) {
    std::string next = states[done];
    const int here = next[nodes];
    for (int v = 0; v < nodes; ++v) next[v] = v == here ? 1 : next[v] && next[v] < cap ? next[v] + 1 : 0;
    for (uint32_t there : neighbours[here]) {
      next[nodes] = there;
      const auto [entry, is_new] = numbers.try_emplace(next, states.size());
      if (is_new) states.push_back(next);
      successor.push_back(entry->second);
      label.push_back(there * (cap + 1) + next[there]);
    }
    first.push_back(successor.size());
  }
  write(folder + "/first.u32", first);
  write(folder + "/successor.u32", successor);
  write(folder + "/label.u32", label);
}

void solve(const std::string& folder, const std::string& weights_path) {
  const Indices first = read<uint32_t>(folder + "/first.u32"), label = read<uint32_t>(folder + "/label.u32");
  const Indices successor = read<uint32_t>(folder + "/successor.u32");
  const std::vector<double> weights = read<double>(weights_path);
  std::vector<std::pair<int, int>> arcs;
  for (size_t state = 0; state + 1 < first.size(); ++state)
    for (uint32_t edge = first[state]; edge < first[state + 1]; ++edge) arcs.emplace_back(state, successor[edge]);

  using Graph = lemon::StaticDigraph;  // LEMON's fastest graph
  Graph graph;
  graph.build(first.size() - 1, arcs.begin(), arcs.end());
  Graph::ArcMap<double> cost(graph);
  for (size_t edge = 0; edge < label.size(); ++edge) cost[graph.arc(edge)] = -weights[label[edge]];

  const std::clock_t began = std::clock();
  lemon::HowardMmc<Graph, Graph::ArcMap<double>> howard(graph, cost);
  howard.findCycleMean();
  std::printf("%.12f %.6f\n", -howard.cycleMean(), double(std::clock() - began) / CLOCKS_PER_SEC);
}

int main(int count, char** words) {
  const std::string command = count > 1 ? words[1] : "";
  if (command == "build" && count == 6)
    build(words[2], std::stoi(words[3]), std::stoi(words[4]), std::stoi(words[5]));
  else if (command == "solve" && count == 4)
    solve(words[2], words[3]);
  else
    return 2;
}
