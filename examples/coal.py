"""The paper's coal study: what 30 Chinese provinces save if production may vary."""

import opt_core as oc

problem = oc.datasets.coal()
table = oc.datasets.coal_table()

# Today's production, scaled because the table's totals differ by 0.2.
today = table["production_2016"] * problem.demand.sum() / table["production_2016"].sum()
fixed = oc.solve(problem.replace(production_min=today, production_max=today))
exact = oc.solve(problem)
gas = oc.solve(problem, method="gas1", epsilon=1e-3)

print(f"{'province':<15}{'2016':>10}{'exact':>10}{'GAS-I':>10}{'paper':>10}")
columns = table["production_2016"], exact.production, gas.production, table["published_plan"]
for province, *amounts in zip(table["province"], *columns, strict=True):
    print(f"{province:<15}" + "".join(f"{amount:>10,.1f}" for amount in amounts))

print(f"\n{'':<18}{'cost':>10}{'saving':>9}{'paper':>13}{'saving':>9}")
print(f"{'fixed production':<18}{fixed.cost:>10,.2f}{'':>9}{31140.34:>13,.2f}")
for name, result, published in [("exact optimum", exact, 26929.98), ("GAS-I", gas, 27039.13)]:
    ours, theirs = 100 * (1 - result.cost / fixed.cost), 100 * (1 - published / 31140.34)
    print(f"{name:<18}{result.cost:>10,.2f}{ours:>7.2f} %{published:>13,.2f}{theirs:>7.2f} %")

print(f"\nThe exact plan is {exact.status}, and uses {exact.sparse_plan().nnz} lanes.\n")
oc.show_config()
