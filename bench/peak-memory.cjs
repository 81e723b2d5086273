// Loaded into each process that is measured.
process.on("exit", () => console.error("peak", process.resourceUsage().maxRSS));
