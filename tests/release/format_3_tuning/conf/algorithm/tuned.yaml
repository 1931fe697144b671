# The winner of `tspdist tune`.
solver: external
command: ["format_3_tuning/code/d1ec44e4626fa11c10293b0c/count.sh", "{n}", "{tour}", "{first}", "{way}"]
files: ["format_3_tuning/code/d1ec44e4626fa11c10293b0c/./greeting.txt"]
params: {first: 2, way: plain}
