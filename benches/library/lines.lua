local start, total = os.clock(), 0
for line in io.lines(arg[1]) do total = total + #line end
assert(total > 0, "the file is empty")
print("reading lines\t" .. os.clock() - start)
