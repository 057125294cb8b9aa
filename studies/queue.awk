# A queue with one server, whose services take 1 on average.
# Usage: awk -f queue.awk SEED RATE CUSTOMERS

function exponential(mean) {
    return -mean * log(1 - rand())
}

BEGIN {
    srand(ARGV[1] + 0)
    rate = ARGV[2] + 0
    customers = ARGV[3] + 0
    for (i = 0; i < customers; i++) {
        total += wait
        delayed += wait > 0
        wait += exponential(1) - exponential(1 / rate)
        if (wait < 0) wait = 0
    }
    print "wait,delayed"
    printf "%.10g,%.10g\n", total / customers, delayed / customers
}
