// Evaluates the Stan program that it is linked with. Usage: program data.json < points
// Prints the names of the outputs; then for each point, its density, gradient and outputs.
#include <stan/io/json/json_data.hpp>
#include <stan/model/log_prob_grad.hpp>
#include <stan/model/model_base.hpp>
#include <stan/services/util/create_rng.hpp>

#include <fstream>
#include <iostream>

stan::model::model_base& new_model(stan::io::var_context&, unsigned int, std::ostream*);

int main(int, char** argv) {
  std::ifstream file(argv[1]);
  stan::json::json_data data(file);
  auto& model = new_model(data, 0, &std::cerr);
  auto rng = stan::services::util::create_rng(1, 1);

  std::vector<std::string> names;
  model.constrained_param_names(names);
  for (const auto& name : names) std::cout << name << ' ';
  std::cout.precision(17);

  Eigen::VectorXd point(model.num_params_r()), gradient, outputs;
  while (true) {
    for (auto& value : point) {
      if (!(std::cin >> value)) return 0;
    }
    double density = stan::model::log_prob_grad<true, true>(model, point, gradient, &std::cerr);
    model.write_array(rng, point, outputs);
    std::cout << '\n' << density << ' ' << gradient.transpose() << ' ' << outputs.transpose();
  }
}
